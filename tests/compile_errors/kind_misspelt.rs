use lrq_core::device;

device! {
    Chip {
        modes { q: Transmom(ec = 300 MHz, ej = 15 GHz, levels = 4); }
        observables { n = q.charge(); }
    }
}

fn main() {}
