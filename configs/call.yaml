# xrprobe call --config call.yaml
#
# Every flag of `xrprobe call` is a key. A flag or an XRPROBE_* variable beats it.

target: sip:echo@pbx.example.com
user: 1001
# The password is XRPROBE_PASSWORD, or one of:
# password-file: /etc/xrprobe/1001.password
# password: 'change-me'

duration: 20s
min-mos: 4.0
max-loss: 1%
max-rtt: 300ms

header:
  - 'X-Test-Call: xrprobe'

# To get through an IVR; each comma waits a second:
# dtmf: '1,,2#'
# out: calls.jsonl
