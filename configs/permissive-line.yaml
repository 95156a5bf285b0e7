# A permissive scheme over GOOSE: two distance relays clear the whole line at once, and no more than it.
#
# In one process:  relayemu plant permissive-line.yaml --lockstep
version: 1
modbus: {listen: "127.0.0.1:5020"}
mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
web: {listen: "127.0.0.1:8080"}
relays:
  WEST:
    ctr: 200
    ptr: 2000
    source:
      sv: {udp: "127.0.0.1:6185", svid: $(name)MU}
      clock: lockstep
    inputs:
      IN101: {goose: {gocb: "EASTPROT/LLN0$GO$gcb01", member: 0}, on_loss: 0}
    elements:
      21:
        type: distance
        Z1: 4.02 @ 84.3
        Z0: 12.4 @ 76
        length: 100
        zones: {Z1: {reach: 3.2}, Z2: {reach: 5, delay: 0.3 s}}
    trip: 21T OR 21.Z2 AND IN101
    iec61850:
      goose:
        udp: "127.0.0.1:6201"
        send_to: ["127.0.0.1:6202"]
        publish: {appid: 0x0001, dataset: [21.Z2]}
  EAST:
    like: WEST
    inputs:
      IN101: {goose: {gocb: "WESTPROT/LLN0$GO$gcb01"}}
    iec61850:
      goose:
        udp: "127.0.0.1:6202"
        send_to: ["127.0.0.1:6201"]
        publish: {appid: 0x0002}
plant:
  feeder: permissive-line.dss
  asdus: 8
  duration: 1.5 s
  relays:
    WEST: Line.First
    EAST: {branch: Line.Last, end: 2}
  schedule:
    # Behind EAST: WEST's zone 2 sees it, but gets no permission.
    - {at: 0.5 s, fault: East, type: AG, duration: 0.1 s}
    # 10 km before EAST, beyond WEST's zone 1.
    - {at: 1 s, fault: Km90, type: AG}
