id: variable_compset_chip_preamble
label: Chip Preamble
category: '[Complementary Sets]/Waveforms'
flags: [show_id, python]

parameters:
- id: source
  label: Sequences
  dtype: string
  default: length
  options: [length, set, file]
  option_labels: [By length, From a set, From a saved definition]
  hide: part
- id: set
  label: Set
  dtype: raw
  default: None
  hide: ${ 'none' if source == 'set' else 'all' }
- id: file
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if source == 'file' else 'all' }
- id: length
  label: Length
  dtype: int
  default: '290'
  hide: ${ 'none' if source == 'length' else 'all' }
- id: guard
  label: Guard
  dtype: int
  default: '32'
  hide: ${ 'none' if source != 'file' else 'all' }
- id: q
  label: Alphabet (q)
  dtype: int
  default: '4'
  hide: ${ 'part' if source == 'length' else 'all' }
- id: size
  label: Set size
  dtype: raw
  default: None
  hide: ${ 'part' if source == 'length' else 'all' }
- id: peak
  label: Peak
  dtype: real
  default: '0.7'
  hide: part
- id: samples_per_chip
  label: Samples a chip
  dtype: int
  default: '1'
  hide: ${ 'part' if samples_per_chip == 1 else 'none' }
- id: rolloff
  label: Roll-off
  dtype: real
  default: '0.35'
  hide: ${ 'part' if samples_per_chip != 1 else 'all' }
- id: caption
  label: ${ gr_compset.companion.caption(gr_compset.companion.chip_preamble, source, length, guard, q, size, peak, samples_per_chip, rolloff, set, file) }
  dtype: enum
  options: [built]
  option_labels: [as built]
  default: built

value: ${ gr_compset.companion.chip_preamble(source, length, guard, q, size, peak, samples_per_chip, rolloff, set, file) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.companion
  var_make: |-
    self.${id} = ${id} = gr_compset.companion.chip_preamble(${source}, ${length}, ${guard}, ${q}, ${size}, ${peak}, ${samples_per_chip}, ${rolloff}, ${set}, ${file})
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    self.set_${id}(gr_compset.companion.rebuilt(self.get_${id}(), gr_compset.companion.chip_preamble, ${source}, ${length}, ${guard}, ${q}, ${size}, ${peak}, ${samples_per_chip}, ${rolloff}, ${set}, ${file}))

documentation: |-
  A preamble of complementary sequences in time, which measures an impulse response with no sidelobes. Type this block's ID into the Preamble field at both ends. A second antenna sends ID.mate().

  Sequences: planned for a length, the ID of a Complementary Set block, or a definition that gr-compset generate saved.
  Length: chips in each sequence; any number up to 1048576.
  Guard: zero chips after each sequence. It must cover the channel's longest delay.
  Alphabet: 2 is binary, 4 is QPSK; any even number.
  Set size: None is the smallest, which is 2, 4 or 8. A multiple of it also works.
  Peak: the largest magnitude of a sample.
  Samples a chip: above 1, chips are root-raised-cosine pulses, which suit a radio's filters.

file_format: 1
