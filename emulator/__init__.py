"""A provider at work: subscriptions, deliveries, retries and auto-disable."""
