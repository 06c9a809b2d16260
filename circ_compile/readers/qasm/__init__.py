"""Reading OpenQASM 2 and 3. `interpreter.read_qasm` is the entry; docs/reference/openqasm.md says what is read."""
