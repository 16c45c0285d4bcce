id: compset_correlator
label: Correlator
category: '[Complementary Sets]/Receive'
flags: [python]

parameters:
- id: preamble
  label: Preamble
  dtype: raw
  default: gr_compset.OfdmPreamble.preset("802.11a")
- id: each
  label: Output each sequence
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

inputs:
- domain: stream
  dtype: complex

outputs:
- label: sum
  domain: stream
  dtype: complex
- label: sequence
  domain: stream
  dtype: complex
  multiplicity: ${ getattr(preamble, 'size', 1) if each else 1 }
  optional: ${ not each }
  hide: ${ not each }

asserts:
- ${ isinstance(preamble, (gr_compset.OfdmPreamble, gr_compset.ChipPreamble, gr_compset.TemplatePreamble)) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.correlator(
        preamble=${preamble},
        each=${each},
    )
  callbacks:
  - gr_compset.companion.apply(self.${id}.set_preamble, ${preamble})

documentation: |-
  In: samples, with no frequency offset.
  Out: the sum of the correlations with each sequence. It peaks at a preamble's first sample, where it is 1 for a unit channel, and the impulse response follows. Tags stay on their samples.

  Preamble: the ID of the transmitter's preamble variable.
  Output each sequence: adds an output with each sequence's own correlation.

file_format: 1
