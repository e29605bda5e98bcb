"""The paper's deterministic equivalent programs: stated, solved on CP-SAT, and exported."""
