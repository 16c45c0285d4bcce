id: compset_frame_receiver
label: Frame Receiver
category: '[Complementary Sets]/Receive'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: gr_compset.Frame(gr_compset.OfdmPreamble.preset("802.11a"), gr_compset.PilotGrid(64, 52))
- id: test_data
  label: Test data
  dtype: raw
  default: None
  options: [None, "'bpsk'", "'qpsk'", "'16qam'", "'64qam'"]
  option_labels: [None, BPSK, QPSK, 16QAM, 64QAM]
- id: sample_rate
  label: Sample rate
  dtype: raw
  default: None
  hide: ${ 'part' if sample_rate is None else 'none' }
- id: max_cfo_hz
  label: Max CFO (Hz)
  dtype: raw
  default: None
  hide: ${ 'none' if max_cfo_hz is not None else 'all' if sample_rate is None else 'part' }
- id: max_cfo
  label: Max CFO (cycles/sample)
  dtype: raw
  default: None
  hide: ${ 'none' if max_cfo is not None else 'part' if max_cfo_hz is None else 'all' }
- id: false_alarm
  label: False alarms a sample
  dtype: real
  default: 1e-9
  hide: part
- id: period
  label: Period (samples)
  dtype: raw
  default: None
  hide: ${ 'part' if period is None else 'none' }
- id: swap_iq
  label: Swap I and Q
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: with_noise
  label: Noise output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: length_tag_key
  label: Length tag key
  dtype: string
  default: ''
  hide: part

# Until GRC knows the variables, a parameter is None. Its Qt front end needs every port by then.
inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex
  optional: ${ not with_noise }
- domain: stream
  label: noise
  dtype: float
  hide: ${ with_noise is not None and not with_noise }
- domain: message
  id: response
  optional: true
- domain: message
  id: detections
  optional: true
- domain: message
  id: lock
  optional: true

asserts:
- ${ isinstance(frame, gr_compset.Frame) }
- ${ period is None or period >= 0.99 * frame.length }
- ${ 1e-30 <= false_alarm <= 1e-2 }
- ${ sample_rate is None or sample_rate > 0 }
- ${ max_cfo is None or 0 <= max_cfo <= 0.5 }
- ${ max_cfo is None or max_cfo_hz is None }
- ${ max_cfo_hz is None or (sample_rate is not None and 0 <= max_cfo_hz <= sample_rate / 2) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.frame_receiver(
        frame=${frame},
        test_data=${test_data},
        sample_rate=${sample_rate},
        max_cfo_hz=${max_cfo_hz},
        max_cfo=${max_cfo},
        false_alarm=${false_alarm},
        period=${period},
        swap_iq=${swap_iq},
        with_noise=${with_noise},
        length_tag_key=${length_tag_key},
    )
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_frame, ${frame})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_sample_rate, ${sample_rate})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_false_alarm, ${false_alarm})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.${ 'set_max_cfo, %s' % max_cfo if str(max_cfo_hz) == 'None' else 'set_max_cfo_hz, %s' % max_cfo_hz })
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'test_data', ${test_data})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'period', ${period})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'swap_iq', ${swap_iq})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'with_noise', ${with_noise})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'length_tag_key', ${length_tag_key})

documentation: |-
  In: samples.
  Out: the equalised data values of whole frames, at the scale at which they were sent. The first of each frame is tagged with offset, snr_db, cfo and doubts. The output may be left open.
  The response port has the channel at every carrier of every symbol, for an Error Meter. The detections port has each preamble's PDU, for a Channel Sounder. A Channel Viewer takes either.

  Frame: the ID of the transmitter's Frame block.
  Test data: the transmitter's. The tags and PDUs then also have evm_db, bit_errors, bits, and the ber of the latest 100 frames.
  Sample rate: adds Hz and seconds to the results.
  Max CFO: the largest frequency offset to search, in either unit. None is a quarter of the carriers' spacing.
  Period: if frames come at a steady one, the block locks on and stops searching.
  Noise output: adds a stream with the expected squared error of each value, by which a soft decoder weighs it.
  Length tag key: if set, each frame is tagged with its number of data values.

file_format: 1
