id: compset_frame_encoder
label: Frame Encoder
category: '[Complementary Sets]/Transmit'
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
  dtype: byte

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ isinstance(frame, gr_compset.Frame) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.frame_encoder(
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
  In: bytes of any kind, such as a file.
  Out: data values for a Frame Transmitter whose test data is None.

  Each frame has its number, its length and a CRC-32, and is scrambled and interleaved. Bytes that fill no frame go out when the stream ends, or has left them waiting for 0.2 s.

  Frame: the ID of the Frame block that the transmitter has.
  Convolutional code: GNU Radio's own, of rate 1/2. It halves the bytes in a frame, and fading needs it.
  Length tag key: if set, each tagged packet gets one frame. A packet that does not fit is refused with an error.

file_format: 1
