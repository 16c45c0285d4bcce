id: compset_pilot_estimator
label: Pilot Estimator
category: '[Complementary Sets]/Receive'
flags: [python]

parameters:
- id: grid
  label: Grid
  dtype: raw
  default: gr_compset.PilotGrid(512, 300)
- id: method
  label: Method
  dtype: string
  default: wiener
  options: [wiener, linear]
  option_labels: [Wiener filter, Linear interpolation]
- id: length_tag_key
  label: Length tag key
  dtype: string
  default: ''
  hide: part
- id: with_noise
  label: Noise output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

# Until GRC knows the variables, a parameter is None. Its Qt front end needs every port by then.
inputs:
- domain: stream
  dtype: complex
  vlen: ${ getattr(grid, 'fft_len', 1) }

outputs:
- domain: stream
  dtype: complex
- domain: stream
  label: noise
  dtype: float
  hide: ${ with_noise is not None and not with_noise }
- domain: message
  id: response
  optional: true

asserts:
- ${ isinstance(grid, gr_compset.PilotGrid) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.pilot_estimator(
        grid=${grid},
        method=${method},
        length_tag_key=${length_tag_key},
        with_noise=${with_noise},
    )
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_grid, ${grid})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'method', ${method})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'length_tag_key', ${length_tag_key})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'with_noise', ${with_noise})

documentation: |-
  In: whole frames of OFDM symbols, from a forward FFT that has Shift on.
  Out: the equalised data values. The response port has a PDU for each frame, with the channel at every carrier of every symbol, its expected error, and the noise power.

  Grid: the ID of the transmitter's Pilot Grid block.
  Method: the Wiener filter learns the delay profile, the Doppler spread and the noise by itself. Linear interpolation is there for comparison.
  Length tag key: if set, each frame is tagged with its number of data values.
  Noise output: adds a stream with the expected squared error of each equalised value, by which a soft decoder weighs it.

file_format: 1
