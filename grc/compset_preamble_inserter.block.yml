id: compset_preamble_inserter
label: Preamble Inserter
category: '[Complementary Sets]/Transmit'
flags: [python]

parameters:
- id: preamble
  label: Preamble
  dtype: raw
  default: gr_compset.OfdmPreamble.preset("802.11a")
- id: length_tag_key
  label: Length tag key
  dtype: string
  default: packet_len
- id: burst_tags
  label: Tag tx_sob and tx_eob
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: padding
  label: Padding
  dtype: int
  default: '0'
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ isinstance(preamble, (gr_compset.OfdmPreamble, gr_compset.ChipPreamble, gr_compset.TemplatePreamble)) }
- ${ length_tag_key != '' }
- ${ padding >= 0 }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.preamble_inserter(
        preamble=${preamble},
        length_tag_key=${length_tag_key},
        burst_tags=${burst_tags},
        padding=${padding},
    )
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_preamble, ${preamble})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'length_tag_key', ${length_tag_key})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'burst_tags', ${burst_tags})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'padding', ${padding})

documentation: |-
  In: packets of samples, as a tagged stream.
  Out: each packet with the preamble before it, and the length tag updated. Other tags stay on their samples, but tx_time moves to the front.

  Preamble: the ID of a preamble variable.
  Padding: zeros before the preamble and after the packet.

file_format: 1
