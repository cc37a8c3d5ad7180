//! Compiled expressions: straight-line code over a few registers.

use std::cell::RefCell;
use std::collections::HashMap;

use super::graph::{Expr, Graph, Node};
use super::interval::Interval;
use super::op::Op;

#[derive(Clone, Copy, Debug)]
struct Instruction {
    op: Op,
    target: u32,
    a: u32,
    b: u32,
}

/// Compiled expressions, made by [`Compiler::compile`](super::Compiler::compile).
///
/// Evaluation looks up no name and can run on many threads at once. It allocates nothing, except one buffer
/// per thread the first time that a program of more than 256 registers runs there. A slot that the caller
/// does not supply reads as NaN.
#[derive(Clone, Debug)]
pub struct Program {
    /// The values of the first registers.
    constants: Vec<f64>,
    /// The slots that fill the next registers, in rising order.
    inputs: Vec<usize>,
    code: Vec<Instruction>,
    outputs: Vec<u32>,
    registers: usize,
}

/// The sizes of the register files on the stack. The small one saves clearing 2 kB for a short program.
const FEW_REGISTERS: usize = 24;
const MAX_STACK_REGISTERS: usize = 256;

thread_local! {
    static HEAP_REGISTERS: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

impl Program {
    pub(super) fn new(graph: &Graph, outputs: &[Expr]) -> Self {
        let (mut constants, mut inputs, mut steps) = (Vec::new(), Vec::new(), Vec::new());
        let mut last_use = HashMap::new();
        for expr in graph.reachable(outputs) {
            match graph.node(expr) {
                Node::Number(bits) => constants.push((f64::from_bits(bits), expr)),
                Node::Slot(slot) => inputs.push((slot, expr)),
                Node::Apply(op, a, b) => {
                    last_use.extend([(a, expr), (b, expr)]);
                    steps.push((expr, op, a, b));
                }
            }
        }
        for output in outputs {
            last_use.remove(output);
        }
        inputs.sort_unstable();
        let loaded = constants.iter().map(|c| c.1).chain(inputs.iter().map(|i| i.1));
        let mut register: HashMap<Expr, u32> = loaded.zip(0..).collect();
        let mut registers = register.len();
        let mut free = Vec::new();
        let mut code = Vec::with_capacity(steps.len());
        for (expr, op, a, b) in steps {
            for argument in [a, b] {
                if last_use.get(&argument) == Some(&expr) {
                    last_use.remove(&argument);
                    free.push(register[&argument]);
                }
            }
            let target = free.pop().unwrap_or_else(|| {
                registers += 1;
                registers as u32 - 1
            });
            code.push(Instruction { op, target, a: register[&a], b: register[&b] });
            register.insert(expr, target);
        }
        Self {
            constants: constants.into_iter().map(|c| c.0).collect(),
            inputs: inputs.into_iter().map(|i| i.0).collect(),
            code,
            outputs: outputs.iter().map(|output| register[output]).collect(),
            registers,
        }
    }

    /// The number of outputs.
    pub fn outputs(&self) -> usize {
        self.outputs.len()
    }

    /// The number of operations in one evaluation.
    pub fn operations(&self) -> usize {
        self.code.len()
    }

    /// The slots that the program reads, in rising order.
    pub fn dependencies(&self) -> &[usize] {
        &self.inputs
    }

    /// The first output.
    pub fn value(&self, slots: &[f64]) -> f64 {
        let mut out = [f64::NAN];
        self.eval(slots, &mut out);
        out[0]
    }

    /// Writes the outputs to the start of `out`.
    pub fn eval(&self, slots: &[f64], out: &mut [f64]) {
        self.eval_parts(&[slots], out);
    }

    /// As [`eval`](Self::eval), with the slots in consecutive pieces such as `&[&[t], y]`.
    pub fn eval_parts(&self, slots: &[&[f64]], out: &mut [f64]) {
        match self.registers {
            ..=FEW_REGISTERS => self.run(&mut [0.0; FEW_REGISTERS], slots, out),
            count if count <= MAX_STACK_REGISTERS => self.run(&mut [0.0; MAX_STACK_REGISTERS], slots, out),
            count => HEAP_REGISTERS.with_borrow_mut(|registers| {
                registers.resize(count.max(registers.len()), 0.0);
                self.run(registers, slots, out);
            }),
        }
    }

    /// Bounds on the first output, from bounds on each `slot`. `registers` is workspace.
    pub(super) fn bounds(&self, slot: impl Fn(usize) -> Interval, registers: &mut Vec<Interval>) -> Interval {
        registers.clear();
        registers.reserve(self.registers);
        registers.extend(self.constants.iter().copied().map(Interval::point));
        registers.extend(self.inputs.iter().copied().map(slot));
        registers.resize(self.registers, Interval::point(0.0));
        for &Instruction { op, target, a, b } in &self.code {
            let (first, second) = (registers[a as usize], registers[b as usize]);
            registers[target as usize] =
                if op == Op::Mul && a == b { first.square() } else { Interval::apply(op, first, second) };
        }
        registers[self.outputs[0] as usize]
    }

    fn run(&self, registers: &mut [f64], mut parts: &[&[f64]], out: &mut [f64]) {
        let (constants, rest) = registers.split_at_mut(self.constants.len());
        constants.copy_from_slice(&self.constants);
        let mut first = 0;
        for (register, &slot) in rest.iter_mut().zip(&self.inputs) {
            while let [part, later @ ..] = parts
                && slot - first >= part.len()
            {
                first += part.len();
                parts = later;
            }
            *register = parts.first().map_or(f64::NAN, |part| part[slot - first]);
        }
        for &Instruction { op, target, a, b } in &self.code {
            registers[target as usize] = op.apply(registers[a as usize], registers[b as usize]);
        }
        for (value, &register) in out.iter_mut().zip(&self.outputs) {
            *value = registers[register as usize];
        }
    }
}
