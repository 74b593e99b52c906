id: plc_sink
label: PLC Sink
category: '[PLC]'
flags: [python]

parameters:
- {id: path, label: File, dtype: file_save}
- id: type
  label: Input Type
  dtype: enum
  options: [complex, float]
  option_attributes:
    is_complex: ['True', 'False']
  hide: part
- {id: channels, label: Channels, dtype: int, default: '1', hide: part}
- {id: rate, label: Sample Rate, dtype: raw, default: samp_rate}
- {id: frequency, label: Frequency, dtype: raw, default: None}
- id: goal
  label: Goal
  dtype: enum
  options: [loss, lossless, bits, snr]
  option_labels: [Loss at the floor (dB), Lossless, Bits a sample, SNR (dB)]
- id: amount
  label: Amount
  dtype: real
  default: '0.25'
  hide: ${ 'all' if goal == 'lossless' else 'none' }
- {id: protect, label: Flip Rate to Survive, dtype: real, default: '0.025', hide: part}
- {id: force, label: Overwrite, dtype: bool, default: 'False'}

inputs:
- domain: stream
  dtype: ${ type }
  multiplicity: ${ channels }

asserts:
- ${ channels > 0 }

templates:
  imports: import plccodec.gnuradio
  make: >-
    plccodec.gnuradio.sink(${path}, ${rate}, ${frequency},
    engine=plccodec.FastOptions(${goal}=${ True if goal == 'lossless' else amount }),
    is_complex=${type.is_complex}, channels=${channels}, protect=${protect}, force=${force})

documentation: |-
  Records a .plc file, which is NAME.part until the flowgraph stops.
  A rate or a frequency of None is taken from the tags rx_rate and rx_freq, and the time from rx_time.

file_format: 1
