use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        let g = 1 MHz + 1 ns;
        couplings { g * q.sx(); g * g * q.sz(); }
    }
}

fn main() {}
