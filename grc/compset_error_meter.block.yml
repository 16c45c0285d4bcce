id: compset_error_meter
label: Error Meter
category: '[Complementary Sets]/Simulate'
flags: [python]

parameters:
- id: channel
  label: Model
  dtype: raw
  default: gr_compset.FadingChannel("EVA", 7.68e6)
- id: preamble
  label: Frame or preamble
  dtype: raw
  default: None
- id: grid
  label: Grid
  dtype: raw
  default: None
  hide: ${ 'part' if grid is None else 'none' }
- id: period
  label: Period
  dtype: raw
  default: None
  hide: ${ 'part' if period is None else 'none' }
- id: start
  label: Start
  dtype: int
  default: '0'
  hide: ${ 'none' if start else 'part' }
- id: cp_len
  label: Cyclic prefix
  dtype: raw
  default: None
  hide: ${ 'part' if grid is not None else 'all' }
- id: gain
  label: Gain
  dtype: real
  default: '1'
  hide: ${ 'none' if grid is not None or gain != 1 else 'part' }

inputs:
- domain: message
  id: in

outputs:
- domain: message
  id: errors
  optional: true
- domain: message
  id: truth
  optional: true
- domain: message
  id: estimate
  optional: true

asserts:
- ${ isinstance(channel, gr_compset.FadingChannel) }
- ${ preamble is not None or grid is not None }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.error_meter(
        channel=${channel},
        preamble=${preamble},
        grid=${grid},
        period=${period},
        start=${start},
        cp_len=${cp_len},
        gain=${gain},
    )
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_preamble, ${preamble})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_grid, ${grid})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_channel, ${channel})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'period', ${period})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'start', ${start})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'cp_len', ${cp_len})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'gain', ${gain})

documentation: |-
  In: a Correlator Sink's detections, or the responses of a Frame Receiver or a Pilot Estimator.
  Out: errors has nmse_db, timing_error in samples and cfo_error_hz. truth and estimate have the two responses. A Channel Viewer on any one port shows all three.

  Model: the ID of the Fading Channel Model that the samples went through.
  Frame or preamble: the ID of what is sent. With our own transmitters, nothing more is needed.
  Grid, Cyclic prefix and Gain: for a chain of your own around a Pilot Estimator. Each frame follows the preamble, if there is one, whose prefix is then the default. The gain is that of the transmitter and both FFTs together.
  Start and Period: optional. They are the sample at which the first one enters the channel, and the samples to the next.

  Where a number or the model contradicts what arrives, the meter logs why and gives no figure.

file_format: 1
