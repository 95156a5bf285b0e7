"""The calls of Linux's C library that the bus makes. Every pointer is given as an address."""

from relayemu.system.native.compiled import CFunction

DONT_WAIT, NO_SIGNAL = 0x40, 0x4000
REALTIME, MONOTONIC = 0, 1
SOL_SOCKET, SO_ERROR, SO_TIMESTAMPNS = 1, 4, 35
SET_TIMER_SLACK = 29

accept4 = CFunction("accept4", 32, (32, 64, 64, 32))
clock_gettime = CFunction("clock_gettime", 32, (32, 64))
close = CFunction("close", 32, (32,))
epoll_ctl = CFunction("epoll_ctl", 32, (32, 32, 32, 64))
epoll_wait = CFunction("epoll_wait", 32, (32, 64, 32, 32))
getsockopt = CFunction("getsockopt", 32, (32, 32, 32, 64, 64))
nanosleep = CFunction("nanosleep", 32, (64, 64))
prctl = CFunction("prctl", 32, (32, 64, 64, 64, 64))
recv = CFunction("recv", 64, (32, 64, 64, 32))
recvfrom = CFunction("recvfrom", 64, (32, 64, 64, 32, 64, 64))
recvmmsg = CFunction("recvmmsg", 32, (32, 64, 32, 32, 64))
send = CFunction("send", 64, (32, 64, 64, 32))
sendto = CFunction("sendto", 64, (32, 64, 64, 32, 64, 32))
setsockopt = CFunction("setsockopt", 32, (32, 32, 32, 64, 32))
