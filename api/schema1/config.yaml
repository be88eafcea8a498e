# Every version of xrprobe must load this file. Do not edit it.

target: sip:echo@pbx.example.com
user: 0100
auth-user: +15550100
password: 'example #1'
from: Probe <0100@example.com>
proxy: sbc.example.com:5080
header:
  - 'X-Test: 1'
timeout: 20

rtp-ports: 20000-29999
calls-per-port: 1
dscp: AF41
srtp: optional
xr: [voip-metrics, stat-summary, rcvr-rtt]
jitter-buffer: fixed:60ms
plc: no

min-mos: 4.0
max-loss: 0,5%
max-rtt: 300ms
json: true

call:
  duration: 1m30s
  dtmf: 1,,2#
  ecn: true
  impair:
    loss: 2%
    delay: 40ms

answer:
  listen: 127.0.0.1:5070
  register: sip:0100@pbx.example.com
  echo: yes
  max-calls: 50
  allow: [192.0.2.0/24]

load:
  rate: 10
  concurrency: 100
  for: 10m
  duration: 20s-40s

every: 5m
targets:
  - name: head-office
    target: sip:echo@pbx.example.com
    every: 1m
