version: 1
form: phasors
states:
  - {name: load, duration: 0.5 s, I: 1 @ -20, V: 66.4, inputs: {IN102: 0}}
  - {name: fault, duration: 0.2 s, I: 15 @ -75}
  - {name: the dial changes, duration: 1.5 s, inputs: {IN102: 1}}
  - {name: cleared, duration: 0.3 s, I: 0}
