id: compset_preamble_source
label: Preamble Source
category: '[Complementary Sets]/Transmit'
flags: [python]

parameters:
- id: preamble
  label: Preamble
  dtype: raw
  default: gr_compset.OfdmPreamble.preset("802.11a")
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
- domain: message
  id: trigger
  optional: true
  hide: ${ triggered is not None and not triggered }

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ isinstance(preamble, (gr_compset.OfdmPreamble, gr_compset.ChipPreamble, gr_compset.TemplatePreamble)) }
- ${ gap >= 0 }
- ${ padding >= 0 }
- ${ count is None or count >= 0 }
- ${ start_time is None or bool(burst_tags or length_tag_key) }
- ${ start_time is None or period is not None or count == 1 }
- ${ period is None or (start_time is not None and period > 0) }
- ${ not (period and sample_rate) or period * sample_rate + 0.5 >= len(preamble.samples) + 2 * padding + gap }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.preamble_source(
        preamble=${preamble},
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
    gr_compset.companion.apply(self.${id}.set_preamble, ${preamble})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_gap, ${gap})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_start_time, ${start_time})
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
  Out: the preamble and then Gap zeros, Count times. A Count of None repeats for ever.

  Preamble: the ID of a preamble variable.
  Wait for a trigger: each message on the trigger port sends one repeat, at the message's tx_time if it has one.

  On the Bursts tab, each repeat becomes a burst for a radio.
  Tag tx_sob and tx_eob: for a USRP Sink.
  Length tag key: for a Soapy Sink, or a USRP Sink with the same TSB tag name.
  Padding: zeros before and after the preamble, inside the burst.
  Start time and Period: burst n gets the tx_time Start time + n * Period, on the radio's clock. Before a USRP Sink, times that have passed are skipped with a warning.
  Sample rate: if given, a Period shorter than the burst is refused before the run.
  Radio: the ID of the USRP Sink whose clock paces timed bursts. If it is empty, the first one downstream does.

file_format: 1
