id: compset_frame_decoder
label: Frame Decoder
category: '[Complementary Sets]/Receive'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: gr_compset.Frame(gr_compset.OfdmPreamble.preset("lte-5"), gr_compset.PilotGrid(512, 300))
- id: modulation
  label: Modulation
  dtype: string
  default: qpsk
  options: [bpsk, qpsk, 16qam, 64qam]
  option_labels: [BPSK, QPSK, 16QAM, 64QAM]
- id: coded
  label: Convolutional code
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- id: length_tag_key
  label: Length tag key
  dtype: string
  default: ''
  hide: part

inputs:
- domain: stream
  dtype: complex
- domain: stream
  label: noise
  dtype: float
  optional: true

outputs:
- domain: stream
  dtype: byte
- domain: message
  id: counters
  optional: true

asserts:
- ${ isinstance(frame, gr_compset.Frame) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.frame_decoder(
        frame=${frame},
        modulation=${modulation},
        coded=${coded},
        length_tag_key=${length_tag_key},
    )
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_frame, ${frame})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'modulation', ${modulation})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'coded', ${coded})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'length_tag_key', ${length_tag_key})

documentation: |-
  In: both outputs of a Frame Receiver that has its Noise output on. Without the noise, the code mends far less.
  Out: the bytes of each frame whose CRC holds, in order, with the frame's number in the tag "frame".

  Connect the counters port to a Channel Viewer, to see how many frames were delivered, had a bad CRC, or were lost.

  Frame, Modulation, Convolutional code: the same as the Frame Encoder's.
  Length tag key: if set, the bytes of each frame are tagged as one packet.

file_format: 1
