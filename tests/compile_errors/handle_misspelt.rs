use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        observables { excited = q.num(); }
    }
}

fn main() {
    let _ = Chip::EXITED;
}
