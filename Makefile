CARGO ?= cargo

.PHONY: demo test reliability packages

# Runs a 2D advection-diffusion case, and draws the result.
demo: packages
	mkdir -p target
	$(CARGO) run --locked --bin glmstep -- run xml-examples/pde/advection-diffusion-2d.xml --plot target/demo.svg
	@echo "The final field is drawn in target/demo.svg"

test: packages
	$(CARGO) test --locked

# Sweeps the catalogue over generated problems with known solutions. See docs/reliability.md.
RUNS ?= 101000
reliability: packages
	OPENBLAS_NUM_THREADS=1 $(CARGO) run --locked --release --example reliability -- --runs $(RUNS)

# What the build needs beside Rust: OpenBLAS, the tool that finds it, and a C compiler to link with.
packages:
	@scripts/need-packages.sh libopenblas-dev pkg-config gcc libc6-dev

-include bindings/bindings.mk
-include benches/peers/peers.mk
