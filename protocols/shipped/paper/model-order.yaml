name: model-order
description: Two sines for 2 minutes, with an internal model of order 2, then 4.
instructions: Follow the dot with your eyes.
blocks:
  - trials:
      - name: two-sines
        vary: {lambdas: [[1, 1], [1, 4, 6, 4]]}
        model: {lambdas: $lambdas}
        segments:
          - duration_s: 120
            motion:
              kind: sines
              components:
                - {amplitude_deg: 4.85, frequency_hz: 0.22}
                - {amplitude_deg: 0.853, frequency_hz: 1.25}
