id: compset_channel_viewer
label: Channel Viewer
category: '[Complementary Sets]/Show'
flags: [python, need_qt_gui]

parameters:
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: in

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
  make: |-
    <% win = 'self._%s_win' % id %>\
    gr_compset.blocks.channel_viewer()
    ${win} = self.${id}.widget()
    ${gui_hint() % win}

documentation: |-
  In: PDUs from any of our blocks, from as many as you like. It takes its axes and units from them.

  One port of a Correlator Sink or a Frame Receiver gives the summed correlation, the impulse and frequency response, and the numbers with their doubts.
  One port of an Error Meter adds the truth and the errors.
  A Channel Sounder's ports add the delay profile, the Doppler spectrum, and delay against Doppler.

file_format: 1
