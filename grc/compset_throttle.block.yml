id: compset_throttle
label: Throttle
category: '[Complementary Sets]/Simulate'
flags: [throttle, python]

parameters:
- id: rate
  label: Items a second
  dtype: real
  default: '1e6'
- id: type
  label: Type
  dtype: enum
  default: complex
  options: [complex, float]
  option_attributes:
    size: [gr.sizeof_gr_complex, gr.sizeof_float]
  hide: part
- id: vlen
  label: Vector length
  dtype: int
  default: '1'
  hide: part

inputs:
- domain: stream
  dtype: ${ type }
  vlen: ${ vlen }

outputs:
- domain: stream
  dtype: ${ type }
  vlen: ${ vlen }

asserts:
- ${ rate > 0 and vlen > 0 }

templates:
  imports: from gnuradio import blocks
  make: blocks.throttle(${type.size} * ${vlen}, ${rate}, True)
  callbacks:
  - set_sample_rate(${rate})

documentation: |-
  GNU Radio's own throttle, under one name for every release of 3.10. Older releases lack the stock GRC block that newer ones want, and newer ones mark the older block as deprecated.

  Items a second: how fast a simulation runs. It need not be the sample rate, and a lower value shows fading in slow motion.

file_format: 1
