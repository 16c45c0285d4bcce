id: variable_compset_frame
label: Frame
category: '[Complementary Sets]/Waveforms'
flags: [show_id, python]

parameters:
- id: preamble
  label: Preamble
  dtype: raw
  default: gr_compset.OfdmPreamble.preset("802.11a")
- id: grid
  label: Grid
  dtype: raw
  default: gr_compset.PilotGrid(64, 52)

value: ${ gr_compset.companion.frame(preamble, grid) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.companion
  var_make: |-
    self.${id} = ${id} = gr_compset.companion.frame(${preamble}, ${grid})
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    self.set_${id}(gr_compset.companion.rebuilt_frame(self.get_${id}(), ${preamble}, ${grid}))

documentation: |-
  An OFDM preamble, and then a grid of pilots and data with the same prefix. Type this block's ID into a Frame Transmitter, a Frame Receiver and an Error Meter. They follow it when a slider changes its preamble or its grid.

  Preamble: the ID of an OFDM Preamble block. The frame's RMS is a quarter of its Peak.
  Grid: the ID of a Pilot Grid block, with the preamble's FFT length and with carriers inside its band.

file_format: 1
