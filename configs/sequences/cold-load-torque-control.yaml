version: 1
form: phasors
states:
  - {name: load, duration: 0.5 s, I: 4 @ -20, V: 66.4, inputs: {IN101: 1}}
  - {name: outage, duration: 2.5 s, I: 0, inputs: {IN101: 0}}
  - {name: cold load, duration: 4.5 s, I: 7.8, inputs: {IN101: 1}}
  - {name: fault that the feeder fails to clear, duration: 1.4 s, I: 12}
  - {name: cleared, duration: 0.3 s, I: 0}
