id: compset_pilot_source
label: Pilot Source
category: '[Complementary Sets]/Transmit'
flags: [python]

parameters:
- id: preamble
  label: Preamble
  dtype: raw
  default: gr_compset.OfdmPreamble.preset("802.11a")
- id: count
  label: Count
  dtype: raw
  default: None
  hide: ${ 'part' if count is None else 'none' }
- id: length_tag_key
  label: Length tag key
  dtype: string
  default: ''
  hide: part

outputs:
- domain: stream
  dtype: complex
  vlen: ${ getattr(preamble, 'fft_len', 1) }

asserts:
- ${ isinstance(preamble, gr_compset.OfdmPreamble) }
- ${ count is None or count >= 0 }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.pilot_source(
        preamble=${preamble},
        count=${count},
        length_tag_key=${length_tag_key},
    )
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'preamble', ${preamble})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'count', ${count})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'length_tag_key', ${length_tag_key})

documentation: |-
  Out: the preamble's symbols in turn, as vectors with DC in the middle. Follow it with a reverse FFT that has Shift on.

  Preamble: the ID of an OFDM Preamble block. For comb pilots, give that block the comb's carriers.
  Count: how many times the whole set is sent; None is for ever.
  Length tag key: if set, each pass through the set is tagged with its number of symbols.

file_format: 1
