id: compset_frame_transmitter
label: Frame Transmitter
category: '[Complementary Sets]/Transmit'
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
- id: gap
  label: Gap
  dtype: int
  default: '0'
- id: count
  label: Count
  dtype: raw
  default: None
  hide: ${ 'part' if count is None else 'none' }
- id: triggered
  label: Wait for a trigger
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: burst_tags
  label: Tag tx_sob and tx_eob
  category: Bursts
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: length_tag_key
  label: Length tag key
  category: Bursts
  dtype: string
  default: ''
  hide: part
- id: padding
  label: Padding
  category: Bursts
  dtype: int
  default: '0'
  hide: part
- id: start_time
  label: Start time (s)
  category: Bursts
  dtype: raw
  default: None
  hide: ${ 'part' if burst_tags or length_tag_key or start_time is not None else 'all' }
- id: period
  label: Period (s)
  category: Bursts
  dtype: raw
  default: None
  hide: ${ 'part' if start_time is not None or period is not None else 'all' }
- id: sample_rate
  label: Sample rate
  category: Bursts
  dtype: raw
  default: None
  hide: ${ 'part' if period is not None else 'all' }
- id: radio
  label: Radio (block ID)
  category: Bursts
  dtype: string
  default: ''
  hide: ${ 'part' if start_time is not None or radio else 'all' }

# Until GRC knows the variables, a parameter is None. Its Qt front end needs every port by then.
inputs:
- domain: stream
  dtype: complex
  hide: ${ bool(test_data) }
- domain: message
  id: trigger
  optional: true
  hide: ${ triggered is not None and not triggered }

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ isinstance(frame, gr_compset.Frame) }
- ${ gap >= 0 }
- ${ padding >= 0 }
- ${ count is None or count >= 0 }
- ${ start_time is None or bool(burst_tags or length_tag_key) }
- ${ start_time is None or period is not None or count == 1 }
- ${ period is None or (start_time is not None and period > 0) }
- ${ not (period and sample_rate) or period * sample_rate + 0.5 >= frame.length + 2 * padding + gap }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.frame_transmitter(
        frame=${frame},
        test_data=${test_data},
        gap=${gap},
        count=${count},
        triggered=${triggered},
        burst_tags=${burst_tags},
        length_tag_key=${length_tag_key},
        padding=${padding},
        start_time=${start_time},
        period=${period},
        sample_rate=${sample_rate},
        radio=gr_compset.companion.block_named(self, ${radio}),
    )
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_frame, ${frame})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_gap, ${gap})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_start_time, ${start_time})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'test_data', ${test_data})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'count', ${count})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'triggered', ${triggered})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'burst_tags', ${burst_tags})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'length_tag_key', ${length_tag_key})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'padding', ${padding})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'period', ${period})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'sample_rate', ${sample_rate})

documentation: |-
  In: data values of unit mean power, such as QPSK points. With Test data there is no input.
  Out: the samples of a frame and then Gap zeros, Count times. They stay within full scale. A Count of None goes on for ever.

  Frame: the ID of a Frame block.
  Test data: the same known data in every frame, by which a Frame Receiver measures the EVM and the bit error rate.
  Wait for a trigger: each message on the trigger port sends one frame.

  On the Bursts tab, each frame becomes a burst for a radio, as in the Preamble Source, which also says what Radio is for.

file_format: 1
