"""The best n points, with a certificate."""
