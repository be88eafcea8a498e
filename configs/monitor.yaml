# xrprobe monitor --config monitor.yaml
#
# Every flag of `xrprobe monitor` is a key. Those about a call apply to all
# targets, and each target may give its own. SIGHUP reloads the targets.

metrics: 127.0.0.1:9361
# out: /var/log/xrprobe/calls.jsonl
# publish: sip:collector@pbx.example.com
# hep: homer.example.com:9060

every: 5m
duration: 20s
min-mos: 4.0

targets:
  - name: head-office
    target: sip:echo@pbx.example.com
    user: "1001"
    password: change-me # or password-file; keep this file from other users
    every: 1m
    max-loss: 1%

  - name: branch
    target: sip:probe@branch.example.com;transport=tcp
    max-rtt: 150ms

  - name: satellite
    target: sip:probe@192.0.2.10
    every: 15m
    min-mos: 3.1
