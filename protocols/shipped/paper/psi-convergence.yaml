name: psi-convergence
description: A 15° sine at 0.1, 0.2 or 0.4 Hz for 3 minutes, for the internal model to learn.
instructions: Follow the dot with your eyes.
blocks:
  - trials:
      - name: sine
        vary: {frequency: [0.1, 0.2, 0.4]}
        segments:
          - duration_s: 180
            motion: {kind: sine, amplitude_deg: 15, frequency_hz: $frequency}
