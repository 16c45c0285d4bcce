id: variable_compset_ofdm_preamble
label: OFDM Preamble
category: '[Complementary Sets]/Waveforms'
flags: [show_id, python]

parameters:
- id: plan
  label: Carrier plan
  dtype: string
  default: 802.11a
  options: [802.11a, 802.11n-20, 802.11n-40, 802.11ac-80, 802.11ax-20, 802.11ax-40, 802.11ax-80, lte-1.4, lte-3, lte-5, lte-10, lte-15, lte-20, nr-100, custom, length, set, symbols, file]
- id: fft_len
  label: FFT length
  dtype: int
  default: '64'
  hide: ${ 'none' if plan == 'custom' else 'all' }
- id: cp_len
  label: Cyclic prefix
  dtype: int
  default: '16'
  hide: ${ 'none' if plan in ('custom', 'symbols') else 'all' }
- id: carriers
  label: Carriers
  dtype: raw
  default: list(range(-26, 0)) + list(range(1, 27))
  hide: ${ 'none' if plan == 'custom' else 'all' }
- id: length
  label: Length
  dtype: int
  default: '29'
  hide: ${ 'none' if plan == 'length' else 'all' }
- id: null_dc
  label: Leave DC empty
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if plan == 'length' else 'all' }
- id: set
  label: Set
  dtype: raw
  default: None
  hide: ${ 'none' if plan == 'set' else 'all' }
- id: chosen_fft_len
  label: FFT length
  dtype: raw
  default: None
  hide: ${ 'part' if plan in ('length', 'set') else 'all' }
- id: chosen_cp_len
  label: Cyclic prefix
  dtype: raw
  default: None
  hide: ${ 'part' if plan in ('length', 'set') else 'all' }
- id: chosen_carriers
  label: Carriers
  dtype: raw
  default: None
  hide: ${ 'part' if plan == 'set' else 'all' }
- id: symbols
  label: Symbols
  dtype: raw
  default: None
  hide: ${ 'none' if plan == 'symbols' and not file else 'all' }
- id: file
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if plan in ('symbols', 'file') else 'all' }
- id: phases
  label: Phases
  dtype: string
  default: theorems
  options: [theorems, optimised, lowest PAPR]
  hide: ${ 'none' if plan not in ('set', 'symbols', 'file') else 'all' }
- id: number
  label: Family member
  dtype: int
  default: '0'
  hide: ${ 'none' if phases != 'theorems' and plan not in ('set', 'symbols', 'file') else 'all' }
- id: centred
  label: Centre the band
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if plan == 'length' and phases == 'theorems' else 'all' }
- id: q
  label: Alphabet (q)
  dtype: int
  default: '4'
  hide: ${ 'part' if phases == 'theorems' and plan not in ('set', 'symbols', 'file') else 'all' }
- id: size
  label: Set size
  dtype: raw
  default: None
  hide: ${ 'part' if plan not in ('set', 'symbols', 'file') else 'all' }
- id: peak
  label: Peak
  dtype: real
  default: '0.7'
  hide: ${ 'part' if plan != 'file' else 'all' }
- id: caption
  label: ${ gr_compset.companion.caption(gr_compset.companion.ofdm_preamble, plan, fft_len, cp_len, carriers, q, size, peak, length, null_dc, (chosen_fft_len, chosen_cp_len, chosen_carriers), set, symbols, file, phases, number, centred) }
  dtype: enum
  options: [built]
  option_labels: [as built]
  default: built

value: ${ gr_compset.companion.ofdm_preamble(plan, fft_len, cp_len, carriers, q, size, peak, length, null_dc, (chosen_fft_len, chosen_cp_len, chosen_carriers), set, symbols, file, phases, number, centred) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.companion
  var_make: |-
    self.${id} = ${id} = gr_compset.companion.ofdm_preamble(${plan}, ${fft_len}, ${cp_len}, ${carriers}, ${q}, ${size}, ${peak}, ${length}, ${null_dc}, (${chosen_fft_len}, ${chosen_cp_len}, ${chosen_carriers}), ${set}, ${symbols}, ${file}, ${phases}, ${number}, ${centred})
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    self.set_${id}(gr_compset.companion.rebuilt(self.get_${id}(), gr_compset.companion.ofdm_preamble, ${plan}, ${fft_len}, ${cp_len}, ${carriers}, ${q}, ${size}, ${peak}, ${length}, ${null_dc}, (${chosen_fft_len}, ${chosen_cp_len}, ${chosen_carriers}), ${set}, ${symbols}, ${file}, ${phases}, ${number}, ${centred}))

documentation: |-
  A preamble of OFDM symbols, one for each sequence of a complementary set. Type this block's ID into the Preamble field at both ends.

  Carrier plan: a standard's name borrows its FFT, prefix and carriers. It does not make that standard's own preamble.
    custom: your own carriers, as signed indices with 0 at DC. Any holes are allowed.
    length: exactly that many carriers. An FFT length or a prefix of None is chosen for you.
    set: the ID of a Complementary Set block. Carriers of None are consecutive ones around DC.
    symbols: any known symbols, a row for each with DC in the middle, typed or in a text or .npy file. Rows may be empty.
    file: a definition that gr-compset generate saved.
  Phases: theorems is an exact set with two or four phases.
    optimised: free phases, on any carriers. A pair is complementary to -40 dB, and a set of 4 to -60 dB. It takes seconds the first time.
    lowest PAPR: free phases, and not complementary.
  Family member: each number is another preamble on the same carriers, for senders that share a band. Both ends need the same.
  Centre the band: keeps a length's carriers around DC, in the variation with the lowest PAPR. That may take a larger set, whose PAPR can be higher; the caption shows both.
  Alphabet: 2 is binary, 4 is QPSK; any even number.
  Set size: None is the smallest, usually 2 or 4. A multiple of it is longer and more sensitive.
  Peak: the largest magnitude of a sample.

file_format: 1
