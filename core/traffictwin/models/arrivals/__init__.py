"""Models of arrival times: the on-off source of Chen, and the micro models of Koide."""
