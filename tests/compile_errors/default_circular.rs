use lrq_core::device;

device! {
    Chip {
        let half = w / 2;
        params { w = 2 * half; }
        modes { q: Qubit(frequency = w); }
    }
}

fn main() {}
