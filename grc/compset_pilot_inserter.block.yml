id: compset_pilot_inserter
label: Pilot Inserter
category: '[Complementary Sets]/Transmit'
flags: [python]

parameters:
- id: grid
  label: Grid
  dtype: raw
  default: gr_compset.PilotGrid(512, 300)
- id: length_tag_key
  label: Length tag key
  dtype: string
  default: ''
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex
  vlen: ${ getattr(grid, 'fft_len', 1) }

asserts:
- ${ isinstance(grid, gr_compset.PilotGrid) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.pilot_inserter(
        grid=${grid},
        length_tag_key=${length_tag_key},
    )
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_grid, ${grid})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'length_tag_key', ${length_tag_key})

documentation: |-
  In: data values, such as QPSK points.
  Out: frames of OFDM symbols with the pilots among the data, as vectors with DC in the middle. Follow it with a reverse FFT that has Shift on, and an OFDM Cyclic Prefixer.

  Grid: the ID of a Pilot Grid block.
  Length tag key: if set, each frame is tagged with its number of symbols.

file_format: 1
