version: 1
form: phasors
svid: T1MU
ctr: 600:5
ptr: 120
states:
  - {name: load on T1 alone, duration: 0.5 s, I: 1 @ -20, V: 66.4, inputs: {IN101: 1, IN102: 0}}
  - {name: fault on T1 alone, duration: 0.7 s, fault: {type: ABC, I: 15, V: 30}, until: trip}
  - {name: load on both, duration: 0.5 s, inputs: {IN102: 1}}
  - {name: fault on both, duration: 0.5 s, fault: {type: ABC, I: 15, V: 30}, until: trip}
  - {name: T2 goes out, duration: 0.5 s, inputs: {IN102: 0}}
  - {name: fault begins, duration: 0.2 s, fault: {type: ABC, I: 15, V: 30}}
  - {name: T2 comes in, duration: 0.4 s, fault: {type: ABC, I: 15, V: 30}, inputs: {IN102: 1}, until: trip}
  - {name: cleared, duration: 0.3 s}
