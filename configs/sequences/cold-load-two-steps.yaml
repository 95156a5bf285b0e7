version: 1
form: phasors
states:
  - {name: load, duration: 0.5 s, I: 4 @ -20, V: 66.4, inputs: {IN101: 1}}
  - {name: outage, duration: 2.5 s, I: 0, inputs: {IN101: 0}}
  - {name: motors start, duration: 1.5 s, I: 14, inputs: {IN101: 1}}
  - {name: heating load that stays, duration: 7.5 s, I: 8.5}
  - {name: cleared, duration: 0.3 s, I: 0}
