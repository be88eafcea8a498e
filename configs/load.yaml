# xrprobe load --config configs/load.yaml
# Ten minutes at 5 calls a second, which keeps about 450 calls up.
target: sip:600@pbx.example.com
accounts: configs/accounts.csv

rate: 5
ramp: 30s
arrivals: poisson
for: 10m
duration: 1m-2m

# The run passes if 99.5% of the calls complete, and 95% of those are good.
max-failed: 0.5%
max-missed: 5%
min-mos: 4.0
max-setup: 500ms

out: calls.jsonl
html: report.html
