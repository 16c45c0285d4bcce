id: variable_compset_stock_ofdm
label: Stock OFDM Sync Words
category: '[Complementary Sets]/Waveforms'
flags: [show_id, python]

parameters:
- id: fft_len
  label: FFT length
  dtype: int
  default: '64'
- id: carriers
  label: Active carriers
  dtype: raw
  default: list(range(-26, 0)) + list(range(1, 27))
  hide: part
- id: pilot_carriers
  label: Pilot carriers
  dtype: raw
  default: (-21, -7, 7, 21)
- id: q
  label: Alphabet (q)
  dtype: int
  default: '4'
  hide: part

value: ${ gr_compset.stock_ofdm(fft_len, carriers, pilot_carriers, q=q) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.companion
  var_make: |-
    self.${id} = ${id} = gr_compset.stock_ofdm(${fft_len}, ${carriers}, ${pilot_carriers}, q=${q})
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    self.set_${id}(gr_compset.companion.rebuilt(self.get_${id}(), gr_compset.companion.stock_ofdm, ${fft_len}, ${carriers}, ${pilot_carriers}, ${q}))

documentation: |-
  Low-PAPR sync words and complementary pilots for the stock OFDM Transmitter, OFDM Receiver and OFDM Carrier Allocator.

  Fill their fields with ID.occupied_carriers, ID.pilot_carriers, ID.pilot_symbols, ID.sync_word1 and ID.sync_word2 (ID.sync_words in the allocator). Fill in all of them: the stock transmitter crashes when it is given sync words alone.

  Active carriers: signed indices, with 0 at DC. Those that are not pilots carry data.

file_format: 1
