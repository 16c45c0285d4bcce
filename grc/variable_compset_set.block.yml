id: variable_compset_set
label: Complementary Set
category: '[Complementary Sets]/Waveforms'
flags: [show_id, python]

parameters:
- id: method
  label: Made
  dtype: string
  default: length
  options: [length, theorem_1, theorem_2, rows, file]
  option_labels: [By length, By Theorem 1, By Theorem 2, From typed rows, From a file]
- id: length
  label: Length
  dtype: int
  default: '29'
  hide: ${ 'none' if method == 'length' else 'all' }
- id: q
  label: Alphabet (q)
  dtype: raw
  default: '4'
  hide: ${ 'part' if method != 'file' else 'all' }
- id: size
  label: Set size
  dtype: raw
  default: None
  hide: ${ 'part' if method == 'length' else 'all' }
- id: rows
  label: Rows
  dtype: raw
  default: "['++-', '+i+']"
  hide: ${ 'none' if method == 'rows' else 'all' }
- id: pair_a
  label: Pair A
  dtype: raw
  default: "['++--+++-+-', '+++++-+--+']"
  hide: ${ 'none' if method == 'theorem_1' else 'all' }
- id: pair_b
  label: Pair B
  dtype: raw
  default: "['++-+', '+++-']"
  hide: ${ 'none' if method == 'theorem_1' else 'all' }
- id: x
  label: x0, x1
  dtype: raw
  default: (1, 1)
  hide: ${ 'none' if method == 'theorem_1' else 'all' }
- id: y
  label: y0, y1
  dtype: raw
  default: (1, -1)
  hide: ${ 'none' if method == 'theorem_1' else 'all' }
- id: pair
  label: Pair A
  dtype: raw
  default: "['+++-++-+', '+++---+-']"
  hide: ${ 'none' if method == 'theorem_2' else 'all' }
- id: quad
  label: Set of 4 B
  dtype: raw
  default: "['++-++', '+++--', '+-+++', '+-+--']"
  hide: ${ 'none' if method == 'theorem_2' else 'all' }
- id: quad_x
  label: x0 to x3
  dtype: raw
  default: (1, -1, -1, 1)
  hide: ${ 'none' if method == 'theorem_2' else 'all' }
- id: quad_y
  label: y0, y1
  dtype: raw
  default: (1, 1)
  hide: ${ 'none' if method == 'theorem_2' else 'all' }
- id: file
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if method == 'file' else 'all' }

value: ${ gr_compset.companion.complementary_set(method, length, q, size, rows, (pair_a, pair_b, x, y), (pair, quad, quad_x, quad_y), file) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.companion
  var_make: |-
    self.${id} = ${id} = gr_compset.companion.complementary_set(${method}, ${length}, ${q}, ${size}, ${rows}, (${pair_a}, ${pair_b}, ${x}, ${y}), (${pair}, ${quad}, ${quad_x}, ${quad_y}), ${file})
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    self.set_${id}(gr_compset.companion.rebuilt(self.get_${id}(), gr_compset.companion.complementary_set, ${method}, ${length}, ${q}, ${size}, ${rows}, (${pair_a}, ${pair_b}, ${x}, ${y}), (${pair}, ${quad}, ${quad_x}, ${quad_y}), ${file}))

documentation: |-
  A complementary set. Type this block's ID into the Set field of an OFDM Preamble, a Chip Preamble or a Pilot Grid.

  By length: any length up to 1048576. A Set size of None is the smallest known, which is 2, 4 or 8.
  By Theorem 1: the set of 4 [x0 A | y0 B ; x1 A | y1 B] from two pairs. It needs x0 conj(y0) + x1 conj(y1) = 0.
  By Theorem 2: a set of 8 from a pair and a set of 4. It needs x0 conj(y0) + x2 conj(y1) = 0 and x1 conj(y0) + x3 conj(y1) = 0.
  From typed rows, or from a text or MATLAB file: the rows are checked. A file's phases may be free, and so may typed ones with an Alphabet of None. They are then checked to -60 dB.

  Rows and pairs are the ID of another Complementary Set, lists of numbers, or strings of + - i j, where j is -i. The theorems' defaults are the two examples of Wang, Adhikary, Zhou and Yang (2019).
  Alphabet: the number of phases that entries and coefficients can take; 2 is binary, and 4 is QPSK.

file_format: 1
