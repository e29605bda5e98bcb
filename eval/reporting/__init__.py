"""From judged runs to statistics, tables and pictures."""
