package verdict

import (
	"fmt"
	"strings"
)

// lateSendMs is half a usual packet time.
const lateSendMs = 10

// probeRules are about what the probe itself did wrong.
var probeRules = []rule{
	{"probe_overloaded", probeOverloaded},
	{"probe_late", probeLate},
	{"socket_drops", socketDrops},
	{"send_errors", sendErrors},
}

// trustRules say how far the scores and the verdict reach.
var trustRules = []rule{
	{"score_extrapolated", eachWay(extrapolated, "Read the score as a rough guide, and go by the loss and delay figures.")},
	{"threshold_unchecked", thresholdUnchecked},
}

func probeOverloaded(s *subject) string {
	if !s.call.Probe.Overloaded {
		return ""
	}
	return "The probe itself could not keep up, so these figures are not to be trusted. Run fewer calls, or use a host with more idle CPU."
}

func probeLate(s *subject) string {
	late := s.call.Probe.SendLateP99Ms
	if !atLeast(late, lateSendMs) {
		return ""
	}
	return fmt.Sprintf("The probe sent 1%% of its packets %.0f ms late or more, which the peer takes for network jitter. "+
		"Check the load on this host.", *late)
}

func socketDrops(s *subject) string {
	if s.call.Probe.SocketDrops == 0 {
		return ""
	}
	return "This host dropped " + packets(s.call.Probe.SocketDrops) + " at our full socket, which is no fault of the network. " +
		"Check the load on this host, and raise net.core.rmem_max."
}

func sendErrors(s *subject) string {
	if s.call.Probe.SendErrors == 0 {
		return ""
	}
	return "This host refused to send " + packets(s.call.Probe.SendErrors) + ", which the peer takes for network loss. " +
		"Check its firewall and routes."
}

func extrapolated(_ *subject, d direction) string {
	if !d.Extrapolated {
		return ""
	}
	return "loss, burstiness or delay is beyond what the E-model was validated for"
}

func thresholdUnchecked(s *subject) string {
	if len(s.unchecked) == 0 {
		return ""
	}
	advice := "Outbound figures and the round trip time come from the peer's RTCP: check that it sends any, and call for 10 s or more."
	if s.call == nil {
		advice = "A score needs G.711, and a round trip time needs both ends' RTCP in the capture."
	}
	return "Not checked, for want of the figure: " + strings.Join(s.unchecked, ", ") + ". " + advice
}
