version: 1
form: phasors
states:
  - {name: load, duration: 0.5 s, I: 4 @ -20, V: 66.4, inputs: {IN101: 1}}
  - {name: outage, duration: 2.5 s, I: 0, inputs: {IN101: 0}}
  - {name: cold load, duration: 6 s, I: 7.8, inputs: {IN101: 1}}
  - {name: fault, duration: 4.3 s, I: 8.5, until: trip}
  - {name: cleared, duration: 0.3 s, I: 0}
