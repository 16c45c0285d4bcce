id: variable_compset_pilot_grid
label: Pilot Grid
category: '[Complementary Sets]/Waveforms'
flags: [show_id, python]

parameters:
- id: fft_len
  label: FFT length
  dtype: int
  default: '512'
  hide: ${ 'none' if values is None else 'all' }
- id: carriers
  label: Carriers
  dtype: raw
  default: '300'
- id: carrier_step
  label: Carrier step
  dtype: int
  default: '6'
  hide: ${ 'none' if values is None and set is None else 'all' }
- id: symbol_step
  label: Symbol step
  dtype: int
  default: '4'
  hide: ${ 'none' if values is None else 'all' }
- id: symbols
  label: Symbols a frame
  dtype: raw
  default: '14'
  hide: ${ 'none' if values is None else 'all' }
- id: stagger
  label: Stagger
  dtype: int
  default: '0'
  hide: ${ 'part' if values is None and set is None else 'all' }
- id: q
  label: Alphabet (q)
  dtype: int
  default: '4'
  hide: ${ 'part' if values is None and set is None else 'all' }
- id: set
  label: Set
  dtype: raw
  default: None
  hide: ${ 'part' if set is None else 'none' }
- id: values
  label: Known values
  dtype: raw
  default: None
  hide: part
- id: empty
  label: Empty places
  dtype: raw
  default: None
  hide: ${ 'all' if values is None else 'part' }
- id: caption
  label: ${ gr_compset.companion.caption(gr_compset.companion.pilot_grid, fft_len, carriers, (carrier_step, symbol_step), symbols, q, stagger, values, empty, set) }
  dtype: enum
  options: [built]
  option_labels: [as built]
  default: built

value: ${ gr_compset.companion.pilot_grid(fft_len, carriers, (carrier_step, symbol_step), symbols, q, stagger, values, empty, set) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.companion
  var_make: |-
    self.${id} = ${id} = gr_compset.companion.pilot_grid(${fft_len}, ${carriers}, (${carrier_step}, ${symbol_step}), ${symbols}, ${q}, ${stagger}, ${values}, ${empty}, ${set})
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    self.set_${id}(gr_compset.companion.rebuilt(self.get_${id}(), gr_compset.companion.pilot_grid, ${fft_len}, ${carriers}, (${carrier_step}, ${symbol_step}), ${symbols}, ${q}, ${stagger}, ${values}, ${empty}, ${set}))

documentation: |-
  One frame of OFDM symbols with pilots among the data. Type this block's ID into a Pilot Inserter and a Pilot Estimator.

  Carriers: signed indices with 0 at DC, or a number of carriers around an empty DC.
  Carrier step and Symbol step: the pilots' spacing. A symbol step of 1 is a comb, and a carrier step of 1 is a block. The pilot symbols cycle through a complementary set.
  Stagger: carriers by which each pilot symbol's comb moves up from the last.
  Set: the ID of a Complementary Set block, as the pilots. It goes on the widest regular comb that misses DC. Symbols a frame of None then holds one whole set.
  Known values: any pilots of your own instead, as a row for each symbol with DC in the middle and zeros elsewhere.
  Empty places: in the same shape, True where nothing is sent, such as beside NR's DMRS.

file_format: 1
