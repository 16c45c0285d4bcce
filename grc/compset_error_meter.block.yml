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
  label: Preamble
  dtype: raw
  default: None
- id: grid
  label: Grid
  dtype: raw
  default: None
- id: period
  label: Period
  dtype: raw
  default: None
- id: start
  label: Start
  dtype: int
  default: '0'
- id: cp_len
  label: Cyclic prefix
  dtype: raw
  default: None
  hide: ${ 'part' if grid is not None else 'all' }
- id: gain
  label: Gain
  dtype: real
  default: '1'
  hide: ${ 'none' if grid is not None else 'all' }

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
  - gr_compset.companion.apply(self.${id}.set_channel, ${channel})

documentation: |-
  In: a Correlator Sink's detections, or with a Grid, a Pilot Estimator's responses.
  Out: errors has nmse_db, timing_error in samples and cfo_error_hz, for a Readout. truth and estimate have the two responses, for Curve blocks.

  Model: the ID of the Fading Channel Model that the samples went through.
  Preamble and Grid: what is sent. With both, each frame follows a preamble, and a Synchronizer removes the CFO.
  Start and Period: the sample at which the first one enters the channel, and the samples to the next. A Period of None is back to back.
  Cyclic prefix: the grid's. None takes the preamble's.
  Gain: of the transmitter and both FFTs together, from a grid's value to its bin.

file_format: 1
