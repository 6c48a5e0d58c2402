"""What has happened: events with their time and length, and the last hour's frame rate."""
