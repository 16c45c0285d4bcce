id: variable_compset_channel
label: Fading Channel Model
category: '[Complementary Sets]/Waveforms'
flags: [show_id, python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: EVA
  options: [EPA, EVA, ETU, TDL-A30, TDL-B100, TDL-C300, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, custom]
- id: paths
  label: Paths (s, dB)
  dtype: raw
  default: '[(0, 0), (1e-6, -3)]'
  hide: ${ 'none' if profile == 'custom' else 'all' }
- id: spread
  label: Delay spread (s)
  dtype: real
  default: '100e-9'
  hide: ${ 'none' if profile in ('TDL-A', 'TDL-B', 'TDL-C', 'TDL-D', 'TDL-E') else 'all' }
- id: sample_rate
  label: Sample rate
  dtype: real
  default: '7.68e6'
- id: doppler_hz
  label: Doppler (Hz)
  dtype: real
  default: '0'
- id: snr_db
  label: SNR (dB)
  dtype: raw
  default: None
- id: signal_power
  label: Signal power
  dtype: real
  default: '1'
  hide: ${ 'none' if snr_db is not None else 'all' }
- id: cfo_hz
  label: CFO (Hz)
  dtype: real
  default: '0'
- id: clock_ppm
  label: Clock offset (ppm)
  dtype: real
  default: '0'
  hide: part
- id: k_factor_db
  label: K factor (dB)
  dtype: raw
  default: None
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: antennas
  label: Transmit antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }
- id: channels
  label: Receive channels
  dtype: int
  default: '1'
  hide: ${ 'part' if channels == 1 else 'none' }
- id: tx_correlation
  label: Antenna correlation
  dtype: raw
  default: '0'
  hide: ${ 'all' if antennas == 1 else 'part' }
- id: rx_correlation
  label: Channel correlation
  dtype: raw
  default: '0'
  hide: ${ 'all' if channels == 1 else 'part' }

value: ${ gr_compset.companion.fading_channel(profile, paths, spread, k_factor_db, sample_rate, doppler_hz, snr_db, signal_power, cfo_hz, clock_ppm, seed, antennas, channels, tx_correlation, rx_correlation) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.companion
  var_make: |-
    self.${id} = ${id} = gr_compset.companion.fading_channel(${profile}, ${paths}, ${spread}, ${k_factor_db}, ${sample_rate}, ${doppler_hz}, ${snr_db}, ${signal_power}, ${cfo_hz}, ${clock_ppm}, ${seed}, ${antennas}, ${channels}, ${tx_correlation}, ${rx_correlation})
  callbacks:
  - |-
    self.set_${id}(gr_compset.companion.rebuilt(self.get_${id}(), gr_compset.companion.fading_channel, ${profile}, ${paths}, ${spread}, ${k_factor_db}, ${sample_rate}, ${doppler_hz}, ${snr_db}, ${signal_power}, ${cfo_hz}, ${clock_ppm}, ${seed}, ${antennas}, ${channels}, ${tx_correlation}, ${rx_correlation}))

documentation: |-
  A simulated channel that knows its own true response. Type this block's ID into a Fading Channel, which applies it, and into an Error Meter.

  Profile: one of 3GPP's, or your own paths as (delay in seconds, power in dB). The mean power gain is 1.
  Doppler: the largest shift, in Clarke's model.
  SNR: sets white noise below Signal power, which is your waveform's mean power. None adds no noise.
  Clock offset: makes everything that much longer. It cannot change while the flowgraph runs.
  Antennas and channels: every entry has the same profile and its own fading. A correlation is that of neighbours, from 0 to 1, or a matrix.
  K factor: makes the first path Rician. None is Rayleigh, but for TDL-D and TDL-E.

file_format: 1
