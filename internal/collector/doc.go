// Package collector feeds the collectors that operators already have: RFC 6035
// reports by SIP PUBLISH, and SIP, RTCP and those reports by HEP v3.
//
// Handing something over never blocks. Each sender has a bounded queue, and
// counts what it could not deliver.
package collector
