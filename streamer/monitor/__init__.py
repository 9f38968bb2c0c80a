"""Ways to watch a service, each an ordinary subscriber: lines of text, the demo, the live page."""
