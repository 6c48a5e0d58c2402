"""The network side: datagrams in with their time of arrival, multicast groups, and interfaces that come and go."""
