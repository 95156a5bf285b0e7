# Relays that shared 127.0.0.1:6185 are now apart; a sender must send to each container.
# In a container the front panel takes writes only with a token; set web.token.
services:
  mosquitto:
    image: eclipse-mosquitto:2.0
    entrypoint:
    - sh
    - -c
    - printf %s "$${FILE_1_1}" > mosquitto.conf && exec "$$@"
    - sh
    command:
    - mosquitto
    - -c
    - mosquitto.conf
    working_dir: /lab
    user: 1883:1883
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    tmpfs:
    - /lab:mode=1777
    - /tmp:mode=1777
    ports:
    - 127.0.0.1:1883:1883/tcp
    healthcheck:
      test:
      - CMD
      - nc
      - -z
      - 127.0.0.1
      - '1883'
      interval: 10s
      timeout: 5s
      start_period: 180s
    restart: unless-stopped
    deploy:
      resources:
        reservations:
          cpus: '0.05'
          memory: 33M
    environment:
      FILE_1_1: |
        set_tcp_nodelay true
        # A subscriber to a whole lab is sent over a hundred retained messages for each relay at once.
        max_queued_messages 0
        max_queued_bytes 67108864
        allow_anonymous true
        listener 1883
  relay-t1:
    image: relayemu:0.1.0
    entrypoint:
    - sh
    - -c
    - printf %s "$${FILE_2_1}" > lab.yaml && mkdir -p files && printf %s "$${FILE_3_1}" | base64 -d > files/substation.dss && exec "$$@"
    - sh
    command:
    - relayemu
    - run
    - lab.yaml
    - --state-dir
    - /var/lib/relayemu
    - --only
    - T1
    working_dir: /lab
    user: 10001:10001
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    tmpfs:
    - /lab:mode=1777
    - /tmp:mode=1777
    volumes:
    - state-relay-t1:/var/lib/relayemu
    ports:
    - 127.0.0.1:5020:5020/tcp
    - 127.0.0.1:8080:8080/tcp
    - 127.0.0.1:6185:6185/udp
    healthcheck:
      test:
      - CMD
      - relayemu-health
      - '8080'
      interval: 10s
      timeout: 5s
      start_period: 180s
    restart: unless-stopped
    deploy:
      resources:
        reservations:
          cpus: '0.085'
          memory: 271M
    environment: &id001
      FILE_2_1: |
        version: 1
        modbus:
          listen: 0.0.0.0:5020
        mqtt:
          broker: mqtt://mosquitto:1883
        web:
          listen: 0.0.0.0:8080
          hosts:
          - relay-t1
          - relay-t2
          - relay-f01
          - relay-f02
          - relay-f03
          - relay-f04
          - relay-f05
          - relay-f06
          - relay-f07
          - relay-f08
          - relay-f09
          - relay-f10
        relays:
          T1:
            ctr: 1200:5
            ptr: 108
            source:
              sv:
                udp: 0.0.0.0:6185
                svid: T1MU
              clock: lockstep
            inputs:
              IN101: 1
              IN102: 1
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 3
                TD: 0.4*(IN101 AND NOT IN102) + 0.2*(IN101 AND IN102)
                curve: IEEE-VI
          T2:
            ctr: 1200:5
            ptr: 108
            source:
              sv:
                udp: 0.0.0.0:6185
                svid: T2MU
              clock: lockstep
            inputs:
              IN101: 1
              IN102: 1
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 3
                TD: 0.4*(IN102 AND NOT IN101) + 0.2*(IN101 AND IN102)
                curve: IEEE-VI
          F01:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: 0.0.0.0:6185
                svid: F01MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F02:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: 0.0.0.0:6185
                svid: F02MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F03:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: 0.0.0.0:6185
                svid: F03MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F04:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: 0.0.0.0:6185
                svid: F04MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F05:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: 0.0.0.0:6185
                svid: F05MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F06:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: 0.0.0.0:6185
                svid: F06MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F07:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: 0.0.0.0:6185
                svid: F07MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F08:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: 0.0.0.0:6185
                svid: F08MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F09:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: 0.0.0.0:6185
                svid: F09MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F10:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: 0.0.0.0:6185
                svid: F10MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
        plant:
          feeder: files/substation.dss
          asdus: 8
          relays:
            T1:
              branch: Transformer.T1
              end: 2
              reverse: true
              inputs:
                IN101: T1
                IN102: T2
            T2:
              branch: Transformer.T2
              end: 2
              reverse: true
              inputs:
                IN101: T1
                IN102: T2
            F01: Line.F01
            F02: Line.F02
            F03: Line.F03
            F04: Line.F04
            F05: Line.F05
            F06: Line.F06
            F07: Line.F07
            F08: Line.F08
            F09: Line.F09
            F10: Line.F10
          schedule:
          - at: 1 s
            fault: End03
            type: ABC
            duration: 0.5 s
          - at: 1.6 s
            close: F03
          - at: 2 s
            stick: F03
          - at: 2 s
            fault: End03
            type: ABC
            duration: 1.3 s
          - at: 3.4 s
            close: T1
          - at: 4 s
            fault: End03
            type: ABC
            duration: 1.1 s
          - at: 5.2 s
            free: F03
          - at: 5.2 s
            close: T1
          - at: 5.2 s
            close: T2
      FILE_3_1: ISBUd28gMTE1LzEyLjQ3IGtWIHRyYW5zZm9ybWVycyBpbiBwYXJhbGxlbCwgYW5kIHRlbiBmZWVkZXJzIG9mIDMga20gd2l0aCAxIE1XIGF0IHRoZSBlbmQgb2YgZWFjaC4KQ2xlYXIKU2V0IERlZmF1bHRCYXNlRnJlcXVlbmN5PTYwCk5ldyBDaXJjdWl0LlN1YnN0YXRpb24gYnVzMT1IViBiYXNla3Y9MTE1IHB1PTEuMDIgUjE9MSBYMT04IFIwPTIgWDA9MTIKCk5ldyBUcmFuc2Zvcm1lci5UMSBwaGFzZXM9MyB3aW5kaW5ncz0yIGJ1c2VzPVtIViBMVl0gY29ubnM9W2RlbHRhIHd5ZV0ga1ZzPVsxMTUgMTIuNDddCn4ga1ZBcz1bMTIwMDAgMTIwMDBdIFhITD04ICVScz1bMC4yNSAwLjI1XQpOZXcgVHJhbnNmb3JtZXIuVDIgcGhhc2VzPTMgd2luZGluZ3M9MiBidXNlcz1bSFYgTFZdIGNvbm5zPVtkZWx0YSB3eWVdIGtWcz1bMTE1IDEyLjQ3XQp+IGtWQXM9WzEyMDAwIDEyMDAwXSBYSEw9OCAlUnM9WzAuMjUgMC4yNV0KCk5ldyBMaW5lQ29kZS5PdmVyaGVhZCBucGhhc2VzPTMgdW5pdHM9a20gUjE9MC4xOSBYMT0wLjM5IFIwPTAuNDUgWDA9MS4yIEMxPTkgQzA9NC41CgpOZXcgTGluZS5GMDEgYnVzMT1MViBidXMyPUVuZDAxIGxpbmVjb2RlPU92ZXJoZWFkIGxlbmd0aD0zIHVuaXRzPWttCk5ldyBMaW5lLkYwMiBidXMxPUxWIGJ1czI9RW5kMDIgbGluZWNvZGU9T3ZlcmhlYWQgbGVuZ3RoPTMgdW5pdHM9a20KTmV3IExpbmUuRjAzIGJ1czE9TFYgYnVzMj1FbmQwMyBsaW5lY29kZT1PdmVyaGVhZCBsZW5ndGg9MyB1bml0cz1rbQpOZXcgTGluZS5GMDQgYnVzMT1MViBidXMyPUVuZDA0IGxpbmVjb2RlPU92ZXJoZWFkIGxlbmd0aD0zIHVuaXRzPWttCk5ldyBMaW5lLkYwNSBidXMxPUxWIGJ1czI9RW5kMDUgbGluZWNvZGU9T3ZlcmhlYWQgbGVuZ3RoPTMgdW5pdHM9a20KTmV3IExpbmUuRjA2IGJ1czE9TFYgYnVzMj1FbmQwNiBsaW5lY29kZT1PdmVyaGVhZCBsZW5ndGg9MyB1bml0cz1rbQpOZXcgTGluZS5GMDcgYnVzMT1MViBidXMyPUVuZDA3IGxpbmVjb2RlPU92ZXJoZWFkIGxlbmd0aD0zIHVuaXRzPWttCk5ldyBMaW5lLkYwOCBidXMxPUxWIGJ1czI9RW5kMDggbGluZWNvZGU9T3ZlcmhlYWQgbGVuZ3RoPTMgdW5pdHM9a20KTmV3IExpbmUuRjA5IGJ1czE9TFYgYnVzMj1FbmQwOSBsaW5lY29kZT1PdmVyaGVhZCBsZW5ndGg9MyB1bml0cz1rbQpOZXcgTGluZS5GMTAgYnVzMT1MViBidXMyPUVuZDEwIGxpbmVjb2RlPU92ZXJoZWFkIGxlbmd0aD0zIHVuaXRzPWttCgohIE1vZGVsIDIgaXMgYSBjb25zdGFudCBpbXBlZGFuY2UuCk5ldyBMb2FkLkYwMSBidXMxPUVuZDAxIGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYwMiBidXMxPUVuZDAyIGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYwMyBidXMxPUVuZDAzIGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYwNCBidXMxPUVuZDA0IGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYwNSBidXMxPUVuZDA1IGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYwNiBidXMxPUVuZDA2IGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYwNyBidXMxPUVuZDA3IGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYwOCBidXMxPUVuZDA4IGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYwOSBidXMxPUVuZDA5IGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYxMCBidXMxPUVuZDEwIGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCgpTZXQgVm9sdGFnZUJhc2VzPVsxMTUgMTIuNDddCkNhbGNWb2x0YWdlQmFzZXMK
  relay-t2:
    image: relayemu:0.1.0
    entrypoint:
    - sh
    - -c
    - printf %s "$${FILE_2_1}" > lab.yaml && mkdir -p files && printf %s "$${FILE_3_1}" | base64 -d > files/substation.dss && exec "$$@"
    - sh
    command:
    - relayemu
    - run
    - lab.yaml
    - --state-dir
    - /var/lib/relayemu
    - --only
    - T2
    working_dir: /lab
    user: 10001:10001
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    tmpfs:
    - /lab:mode=1777
    - /tmp:mode=1777
    volumes:
    - state-relay-t2:/var/lib/relayemu
    ports:
    - 127.0.0.1:5021:5020/tcp
    - 127.0.0.1:8081:8080/tcp
    - 127.0.0.1:6186:6185/udp
    healthcheck:
      test:
      - CMD
      - relayemu-health
      - '8080'
      interval: 10s
      timeout: 5s
      start_period: 180s
    restart: unless-stopped
    deploy:
      resources:
        reservations:
          cpus: '0.085'
          memory: 271M
    environment: *id001
  relay-f01:
    image: relayemu:0.1.0
    entrypoint:
    - sh
    - -c
    - printf %s "$${FILE_2_1}" > lab.yaml && mkdir -p files && printf %s "$${FILE_3_1}" | base64 -d > files/substation.dss && exec "$$@"
    - sh
    command:
    - relayemu
    - run
    - lab.yaml
    - --state-dir
    - /var/lib/relayemu
    - --only
    - F01
    working_dir: /lab
    user: 10001:10001
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    tmpfs:
    - /lab:mode=1777
    - /tmp:mode=1777
    volumes:
    - state-relay-f01:/var/lib/relayemu
    ports:
    - 127.0.0.1:5022:5020/tcp
    - 127.0.0.1:8082:8080/tcp
    - 127.0.0.1:6187:6185/udp
    healthcheck:
      test:
      - CMD
      - relayemu-health
      - '8080'
      interval: 10s
      timeout: 5s
      start_period: 180s
    restart: unless-stopped
    deploy:
      resources:
        reservations:
          cpus: '0.085'
          memory: 271M
    environment: *id001
  relay-f02:
    image: relayemu:0.1.0
    entrypoint:
    - sh
    - -c
    - printf %s "$${FILE_2_1}" > lab.yaml && mkdir -p files && printf %s "$${FILE_3_1}" | base64 -d > files/substation.dss && exec "$$@"
    - sh
    command:
    - relayemu
    - run
    - lab.yaml
    - --state-dir
    - /var/lib/relayemu
    - --only
    - F02
    working_dir: /lab
    user: 10001:10001
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    tmpfs:
    - /lab:mode=1777
    - /tmp:mode=1777
    volumes:
    - state-relay-f02:/var/lib/relayemu
    ports:
    - 127.0.0.1:5023:5020/tcp
    - 127.0.0.1:8083:8080/tcp
    - 127.0.0.1:6188:6185/udp
    healthcheck:
      test:
      - CMD
      - relayemu-health
      - '8080'
      interval: 10s
      timeout: 5s
      start_period: 180s
    restart: unless-stopped
    deploy:
      resources:
        reservations:
          cpus: '0.085'
          memory: 271M
    environment: *id001
  relay-f03:
    image: relayemu:0.1.0
    entrypoint:
    - sh
    - -c
    - printf %s "$${FILE_2_1}" > lab.yaml && mkdir -p files && printf %s "$${FILE_3_1}" | base64 -d > files/substation.dss && exec "$$@"
    - sh
    command:
    - relayemu
    - run
    - lab.yaml
    - --state-dir
    - /var/lib/relayemu
    - --only
    - F03
    working_dir: /lab
    user: 10001:10001
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    tmpfs:
    - /lab:mode=1777
    - /tmp:mode=1777
    volumes:
    - state-relay-f03:/var/lib/relayemu
    ports:
    - 127.0.0.1:5024:5020/tcp
    - 127.0.0.1:8084:8080/tcp
    - 127.0.0.1:6189:6185/udp
    healthcheck:
      test:
      - CMD
      - relayemu-health
      - '8080'
      interval: 10s
      timeout: 5s
      start_period: 180s
    restart: unless-stopped
    deploy:
      resources:
        reservations:
          cpus: '0.085'
          memory: 271M
    environment: *id001
  relay-f04:
    image: relayemu:0.1.0
    entrypoint:
    - sh
    - -c
    - printf %s "$${FILE_2_1}" > lab.yaml && mkdir -p files && printf %s "$${FILE_3_1}" | base64 -d > files/substation.dss && exec "$$@"
    - sh
    command:
    - relayemu
    - run
    - lab.yaml
    - --state-dir
    - /var/lib/relayemu
    - --only
    - F04
    working_dir: /lab
    user: 10001:10001
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    tmpfs:
    - /lab:mode=1777
    - /tmp:mode=1777
    volumes:
    - state-relay-f04:/var/lib/relayemu
    ports:
    - 127.0.0.1:5025:5020/tcp
    - 127.0.0.1:8085:8080/tcp
    - 127.0.0.1:6190:6185/udp
    healthcheck:
      test:
      - CMD
      - relayemu-health
      - '8080'
      interval: 10s
      timeout: 5s
      start_period: 180s
    restart: unless-stopped
    deploy:
      resources:
        reservations:
          cpus: '0.085'
          memory: 271M
    environment: *id001
  relay-f05:
    image: relayemu:0.1.0
    entrypoint:
    - sh
    - -c
    - printf %s "$${FILE_2_1}" > lab.yaml && mkdir -p files && printf %s "$${FILE_3_1}" | base64 -d > files/substation.dss && exec "$$@"
    - sh
    command:
    - relayemu
    - run
    - lab.yaml
    - --state-dir
    - /var/lib/relayemu
    - --only
    - F05
    working_dir: /lab
    user: 10001:10001
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    tmpfs:
    - /lab:mode=1777
    - /tmp:mode=1777
    volumes:
    - state-relay-f05:/var/lib/relayemu
    ports:
    - 127.0.0.1:5026:5020/tcp
    - 127.0.0.1:8086:8080/tcp
    - 127.0.0.1:6191:6185/udp
    healthcheck:
      test:
      - CMD
      - relayemu-health
      - '8080'
      interval: 10s
      timeout: 5s
      start_period: 180s
    restart: unless-stopped
    deploy:
      resources:
        reservations:
          cpus: '0.085'
          memory: 271M
    environment: *id001
  relay-f06:
    image: relayemu:0.1.0
    entrypoint:
    - sh
    - -c
    - printf %s "$${FILE_2_1}" > lab.yaml && mkdir -p files && printf %s "$${FILE_3_1}" | base64 -d > files/substation.dss && exec "$$@"
    - sh
    command:
    - relayemu
    - run
    - lab.yaml
    - --state-dir
    - /var/lib/relayemu
    - --only
    - F06
    working_dir: /lab
    user: 10001:10001
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    tmpfs:
    - /lab:mode=1777
    - /tmp:mode=1777
    volumes:
    - state-relay-f06:/var/lib/relayemu
    ports:
    - 127.0.0.1:5027:5020/tcp
    - 127.0.0.1:8087:8080/tcp
    - 127.0.0.1:6192:6185/udp
    healthcheck:
      test:
      - CMD
      - relayemu-health
      - '8080'
      interval: 10s
      timeout: 5s
      start_period: 180s
    restart: unless-stopped
    deploy:
      resources:
        reservations:
          cpus: '0.085'
          memory: 271M
    environment: *id001
  relay-f07:
    image: relayemu:0.1.0
    entrypoint:
    - sh
    - -c
    - printf %s "$${FILE_2_1}" > lab.yaml && mkdir -p files && printf %s "$${FILE_3_1}" | base64 -d > files/substation.dss && exec "$$@"
    - sh
    command:
    - relayemu
    - run
    - lab.yaml
    - --state-dir
    - /var/lib/relayemu
    - --only
    - F07
    working_dir: /lab
    user: 10001:10001
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    tmpfs:
    - /lab:mode=1777
    - /tmp:mode=1777
    volumes:
    - state-relay-f07:/var/lib/relayemu
    ports:
    - 127.0.0.1:5028:5020/tcp
    - 127.0.0.1:8088:8080/tcp
    - 127.0.0.1:6193:6185/udp
    healthcheck:
      test:
      - CMD
      - relayemu-health
      - '8080'
      interval: 10s
      timeout: 5s
      start_period: 180s
    restart: unless-stopped
    deploy:
      resources:
        reservations:
          cpus: '0.085'
          memory: 271M
    environment: *id001
  relay-f08:
    image: relayemu:0.1.0
    entrypoint:
    - sh
    - -c
    - printf %s "$${FILE_2_1}" > lab.yaml && mkdir -p files && printf %s "$${FILE_3_1}" | base64 -d > files/substation.dss && exec "$$@"
    - sh
    command:
    - relayemu
    - run
    - lab.yaml
    - --state-dir
    - /var/lib/relayemu
    - --only
    - F08
    working_dir: /lab
    user: 10001:10001
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    tmpfs:
    - /lab:mode=1777
    - /tmp:mode=1777
    volumes:
    - state-relay-f08:/var/lib/relayemu
    ports:
    - 127.0.0.1:5029:5020/tcp
    - 127.0.0.1:8089:8080/tcp
    - 127.0.0.1:6194:6185/udp
    healthcheck:
      test:
      - CMD
      - relayemu-health
      - '8080'
      interval: 10s
      timeout: 5s
      start_period: 180s
    restart: unless-stopped
    deploy:
      resources:
        reservations:
          cpus: '0.085'
          memory: 271M
    environment: *id001
  relay-f09:
    image: relayemu:0.1.0
    entrypoint:
    - sh
    - -c
    - printf %s "$${FILE_2_1}" > lab.yaml && mkdir -p files && printf %s "$${FILE_3_1}" | base64 -d > files/substation.dss && exec "$$@"
    - sh
    command:
    - relayemu
    - run
    - lab.yaml
    - --state-dir
    - /var/lib/relayemu
    - --only
    - F09
    working_dir: /lab
    user: 10001:10001
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    tmpfs:
    - /lab:mode=1777
    - /tmp:mode=1777
    volumes:
    - state-relay-f09:/var/lib/relayemu
    ports:
    - 127.0.0.1:5030:5020/tcp
    - 127.0.0.1:8090:8080/tcp
    - 127.0.0.1:6195:6185/udp
    healthcheck:
      test:
      - CMD
      - relayemu-health
      - '8080'
      interval: 10s
      timeout: 5s
      start_period: 180s
    restart: unless-stopped
    deploy:
      resources:
        reservations:
          cpus: '0.085'
          memory: 271M
    environment: *id001
  relay-f10:
    image: relayemu:0.1.0
    entrypoint:
    - sh
    - -c
    - printf %s "$${FILE_2_1}" > lab.yaml && mkdir -p files && printf %s "$${FILE_3_1}" | base64 -d > files/substation.dss && exec "$$@"
    - sh
    command:
    - relayemu
    - run
    - lab.yaml
    - --state-dir
    - /var/lib/relayemu
    - --only
    - F10
    working_dir: /lab
    user: 10001:10001
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    tmpfs:
    - /lab:mode=1777
    - /tmp:mode=1777
    volumes:
    - state-relay-f10:/var/lib/relayemu
    ports:
    - 127.0.0.1:5031:5020/tcp
    - 127.0.0.1:8091:8080/tcp
    - 127.0.0.1:6196:6185/udp
    healthcheck:
      test:
      - CMD
      - relayemu-health
      - '8080'
      interval: 10s
      timeout: 5s
      start_period: 180s
    restart: unless-stopped
    deploy:
      resources:
        reservations:
          cpus: '0.085'
          memory: 271M
    environment: *id001
  plant:
    image: relayemu:0.1.0
    entrypoint:
    - sh
    - -c
    - printf %s "$${FILE_4_1}" > plant.yaml && mkdir -p files && printf %s "$${FILE_3_1}" | base64 -d > files/substation.dss && exec "$$@"
    - sh
    command:
    - relayemu
    - plant
    - plant.yaml
    working_dir: /lab
    user: 10001:10001
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    tmpfs:
    - /lab:mode=1777
    - /tmp:mode=1777
    healthcheck:
      disable: true
    restart: on-failure
    deploy:
      resources:
        reservations:
          cpus: '0.5'
          memory: 384M
    depends_on:
      mosquitto:
        condition: service_healthy
      relay-t1:
        condition: service_healthy
      relay-t2:
        condition: service_healthy
      relay-f01:
        condition: service_healthy
      relay-f02:
        condition: service_healthy
      relay-f03:
        condition: service_healthy
      relay-f04:
        condition: service_healthy
      relay-f05:
        condition: service_healthy
      relay-f06:
        condition: service_healthy
      relay-f07:
        condition: service_healthy
      relay-f08:
        condition: service_healthy
      relay-f09:
        condition: service_healthy
      relay-f10:
        condition: service_healthy
    environment:
      FILE_4_1: |
        version: 1
        modbus:
          listen: 0.0.0.0:5020
        mqtt:
          broker: mqtt://mosquitto:1883
        web:
          listen: 0.0.0.0:8080
          hosts:
          - relay-t1
          - relay-t2
          - relay-f01
          - relay-f02
          - relay-f03
          - relay-f04
          - relay-f05
          - relay-f06
          - relay-f07
          - relay-f08
          - relay-f09
          - relay-f10
        relays:
          T1:
            ctr: 1200:5
            ptr: 108
            source:
              sv:
                udp: relay-t1:6185
                svid: T1MU
              clock: lockstep
            inputs:
              IN101: 1
              IN102: 1
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 3
                TD: 0.4*(IN101 AND NOT IN102) + 0.2*(IN101 AND IN102)
                curve: IEEE-VI
          T2:
            ctr: 1200:5
            ptr: 108
            source:
              sv:
                udp: relay-t2:6185
                svid: T2MU
              clock: lockstep
            inputs:
              IN101: 1
              IN102: 1
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 3
                TD: 0.4*(IN102 AND NOT IN101) + 0.2*(IN101 AND IN102)
                curve: IEEE-VI
          F01:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: relay-f01:6185
                svid: F01MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F02:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: relay-f02:6185
                svid: F02MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F03:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: relay-f03:6185
                svid: F03MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F04:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: relay-f04:6185
                svid: F04MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F05:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: relay-f05:6185
                svid: F05MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F06:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: relay-f06:6185
                svid: F06MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F07:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: relay-f07:6185
                svid: F07MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F08:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: relay-f08:6185
                svid: F08MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F09:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: relay-f09:6185
                svid: F09MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
          F10:
            ctr: 400:5
            ptr: 108
            source:
              sv:
                udp: relay-f10:6185
                svid: F10MU
              clock: lockstep
            elements:
              51P:
                type: inverse-time
                OQ: IMAX
                PU: 4
                TD: 0.2
                curve: IEEE-VI
        plant:
          feeder: files/substation.dss
          asdus: 8
          relays:
            T1:
              branch: Transformer.T1
              end: 2
              reverse: true
              inputs:
                IN101: T1
                IN102: T2
            T2:
              branch: Transformer.T2
              end: 2
              reverse: true
              inputs:
                IN101: T1
                IN102: T2
            F01: Line.F01
            F02: Line.F02
            F03: Line.F03
            F04: Line.F04
            F05: Line.F05
            F06: Line.F06
            F07: Line.F07
            F08: Line.F08
            F09: Line.F09
            F10: Line.F10
          schedule:
          - at: 1 s
            fault: End03
            type: ABC
            duration: 0.5 s
          - at: 1.6 s
            close: F03
          - at: 2 s
            stick: F03
          - at: 2 s
            fault: End03
            type: ABC
            duration: 1.3 s
          - at: 3.4 s
            close: T1
          - at: 4 s
            fault: End03
            type: ABC
            duration: 1.1 s
          - at: 5.2 s
            free: F03
          - at: 5.2 s
            close: T1
          - at: 5.2 s
            close: T2
      FILE_3_1: ISBUd28gMTE1LzEyLjQ3IGtWIHRyYW5zZm9ybWVycyBpbiBwYXJhbGxlbCwgYW5kIHRlbiBmZWVkZXJzIG9mIDMga20gd2l0aCAxIE1XIGF0IHRoZSBlbmQgb2YgZWFjaC4KQ2xlYXIKU2V0IERlZmF1bHRCYXNlRnJlcXVlbmN5PTYwCk5ldyBDaXJjdWl0LlN1YnN0YXRpb24gYnVzMT1IViBiYXNla3Y9MTE1IHB1PTEuMDIgUjE9MSBYMT04IFIwPTIgWDA9MTIKCk5ldyBUcmFuc2Zvcm1lci5UMSBwaGFzZXM9MyB3aW5kaW5ncz0yIGJ1c2VzPVtIViBMVl0gY29ubnM9W2RlbHRhIHd5ZV0ga1ZzPVsxMTUgMTIuNDddCn4ga1ZBcz1bMTIwMDAgMTIwMDBdIFhITD04ICVScz1bMC4yNSAwLjI1XQpOZXcgVHJhbnNmb3JtZXIuVDIgcGhhc2VzPTMgd2luZGluZ3M9MiBidXNlcz1bSFYgTFZdIGNvbm5zPVtkZWx0YSB3eWVdIGtWcz1bMTE1IDEyLjQ3XQp+IGtWQXM9WzEyMDAwIDEyMDAwXSBYSEw9OCAlUnM9WzAuMjUgMC4yNV0KCk5ldyBMaW5lQ29kZS5PdmVyaGVhZCBucGhhc2VzPTMgdW5pdHM9a20gUjE9MC4xOSBYMT0wLjM5IFIwPTAuNDUgWDA9MS4yIEMxPTkgQzA9NC41CgpOZXcgTGluZS5GMDEgYnVzMT1MViBidXMyPUVuZDAxIGxpbmVjb2RlPU92ZXJoZWFkIGxlbmd0aD0zIHVuaXRzPWttCk5ldyBMaW5lLkYwMiBidXMxPUxWIGJ1czI9RW5kMDIgbGluZWNvZGU9T3ZlcmhlYWQgbGVuZ3RoPTMgdW5pdHM9a20KTmV3IExpbmUuRjAzIGJ1czE9TFYgYnVzMj1FbmQwMyBsaW5lY29kZT1PdmVyaGVhZCBsZW5ndGg9MyB1bml0cz1rbQpOZXcgTGluZS5GMDQgYnVzMT1MViBidXMyPUVuZDA0IGxpbmVjb2RlPU92ZXJoZWFkIGxlbmd0aD0zIHVuaXRzPWttCk5ldyBMaW5lLkYwNSBidXMxPUxWIGJ1czI9RW5kMDUgbGluZWNvZGU9T3ZlcmhlYWQgbGVuZ3RoPTMgdW5pdHM9a20KTmV3IExpbmUuRjA2IGJ1czE9TFYgYnVzMj1FbmQwNiBsaW5lY29kZT1PdmVyaGVhZCBsZW5ndGg9MyB1bml0cz1rbQpOZXcgTGluZS5GMDcgYnVzMT1MViBidXMyPUVuZDA3IGxpbmVjb2RlPU92ZXJoZWFkIGxlbmd0aD0zIHVuaXRzPWttCk5ldyBMaW5lLkYwOCBidXMxPUxWIGJ1czI9RW5kMDggbGluZWNvZGU9T3ZlcmhlYWQgbGVuZ3RoPTMgdW5pdHM9a20KTmV3IExpbmUuRjA5IGJ1czE9TFYgYnVzMj1FbmQwOSBsaW5lY29kZT1PdmVyaGVhZCBsZW5ndGg9MyB1bml0cz1rbQpOZXcgTGluZS5GMTAgYnVzMT1MViBidXMyPUVuZDEwIGxpbmVjb2RlPU92ZXJoZWFkIGxlbmd0aD0zIHVuaXRzPWttCgohIE1vZGVsIDIgaXMgYSBjb25zdGFudCBpbXBlZGFuY2UuCk5ldyBMb2FkLkYwMSBidXMxPUVuZDAxIGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYwMiBidXMxPUVuZDAyIGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYwMyBidXMxPUVuZDAzIGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYwNCBidXMxPUVuZDA0IGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYwNSBidXMxPUVuZDA1IGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYwNiBidXMxPUVuZDA2IGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYwNyBidXMxPUVuZDA3IGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYwOCBidXMxPUVuZDA4IGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYwOSBidXMxPUVuZDA5IGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCk5ldyBMb2FkLkYxMCBidXMxPUVuZDEwIGtWPTEyLjQ3IGtXPTEwMDAgcGY9MC45NSBtb2RlbD0yCgpTZXQgVm9sdGFnZUJhc2VzPVsxMTUgMTIuNDddCkNhbGNWb2x0YWdlQmFzZXMK
volumes:
  state-relay-t1: {}
  state-relay-t2: {}
  state-relay-f01: {}
  state-relay-f02: {}
  state-relay-f03: {}
  state-relay-f04: {}
  state-relay-f05: {}
  state-relay-f06: {}
  state-relay-f07: {}
  state-relay-f08: {}
  state-relay-f09: {}
  state-relay-f10: {}
