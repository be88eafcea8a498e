# xrprobe answer --config answer.yaml
#
# Every flag of `xrprobe answer` is a key. A flag or an XRPROBE_* variable beats it.

listen: ':5060'
rtp-ports: 16384-32767
max-calls: 100
max-duration: 1h

# Without this, calls are taken from loopback, private ranges and the registrar.
# allow:
#   - 192.0.2.0/24

# To be an extension of a PBX. The password is XRPROBE_PASSWORD, or a file:
# register: sip:1002@pbx.example.com
# password-file: /etc/xrprobe/1002.password

# echo: true
# out: /var/log/xrprobe/answered.jsonl
# metrics: 127.0.0.1:9362
