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

# Until GRC knows the variables, a parameter is None. Its Qt front end needs every port by then, and
# cannot take a multiplicity down again. So each port is listed, and hidden once it is known to be spare.
inputs:
- domain: stream
  dtype: complex

outputs:
- label: sum
  domain: stream
  dtype: complex
- {domain: stream, dtype: complex, label: sequence0, hide: "${ each is not None and not each or getattr(preamble, 'size', 8) <= 0 }"}
- {domain: stream, dtype: complex, label: sequence1, hide: "${ each is not None and not each or getattr(preamble, 'size', 8) <= 1 }"}
- {domain: stream, dtype: complex, label: sequence2, hide: "${ each is not None and not each or getattr(preamble, 'size', 8) <= 2 }"}
- {domain: stream, dtype: complex, label: sequence3, hide: "${ each is not None and not each or getattr(preamble, 'size', 8) <= 3 }"}
- {domain: stream, dtype: complex, label: sequence4, hide: "${ each is not None and not each or getattr(preamble, 'size', 8) <= 4 }"}
- {domain: stream, dtype: complex, label: sequence5, hide: "${ each is not None and not each or getattr(preamble, 'size', 8) <= 5 }"}
- {domain: stream, dtype: complex, label: sequence6, hide: "${ each is not None and not each or getattr(preamble, 'size', 8) <= 6 }"}
- {domain: stream, dtype: complex, label: sequence7, hide: "${ each is not None and not each or getattr(preamble, 'size', 8) <= 7 }", multiplicity: "${ max(getattr(preamble, 'size', 8) - 7, 1) }"}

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
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_preamble, ${preamble})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'each', ${each})

documentation: |-
  In: samples, with no frequency offset.
  Out: the sum of the correlations with each sequence. It peaks at a preamble's first sample, where it is 1 for a unit channel, and the impulse response follows. Tags stay on their samples.

  Preamble: the ID of the transmitter's preamble variable.
  Output each sequence: adds an output with each sequence's own correlation.

file_format: 1
