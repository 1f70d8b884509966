"""The paper's scenarios: their numbers, claims and figures."""
