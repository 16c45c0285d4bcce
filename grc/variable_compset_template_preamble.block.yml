id: variable_compset_template_preamble
label: Template Preamble
category: '[Complementary Sets]/Waveforms'
flags: [show_id, python]

parameters:
- id: file
  label: File
  dtype: file_open
  default: ''
- id: samples
  label: Samples
  dtype: raw
  default: gr_compset.OfdmPreamble.preset("802.11a").samples
  hide: ${ 'none' if not file else 'all' }
- id: guard
  label: Longest delay
  dtype: raw
  default: None
- id: peak
  label: Peak
  dtype: real
  default: '0.7'
  hide: part
- id: caption
  label: ${ gr_compset.companion.caption(gr_compset.companion.template_preamble, file, samples, guard, peak) }
  dtype: enum
  options: [built]
  option_labels: [as built]
  default: built

value: ${ gr_compset.companion.template_preamble(file, samples, guard, peak) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.companion
  var_make: |-
    self.${id} = ${id} = gr_compset.companion.template_preamble(${file}, ${samples}, ${guard}, ${peak})
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    self.set_${id}(gr_compset.companion.rebuilt(self.get_${id}(), gr_compset.companion.template_preamble, ${file}, ${samples}, ${guard}, ${peak}))

documentation: |-
  Any known waveform as a preamble, such as another system's own. Type this block's ID into a Preamble field.

  File: a text or .npy file with one row or column of complex numbers, or a recording. Without a file, the typed Samples are used.
  Longest delay: of the channel, in samples. None is 32, or a sixth of a short template.
  Peak: the largest magnitude of a sample, to which the template is scaled.

file_format: 1
