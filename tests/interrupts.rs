//! Signals reach a whole process, so these have one of their own.
#![cfg(target_os = "linux")]

use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use lrq_core::batch::Interrupt;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::low_level::raise;

const IN_CHILD: &str = "LRQ_SIGNALLED";

#[test]
fn an_interrupt_shares_a_signal_with_the_program_and_then_gives_it_back() {
    if std::env::var_os(IN_CHILD).is_none() {
        let mut child = Command::new(std::env::current_exe().unwrap());
        let output = child.env(IN_CHILD, "1").arg("--nocapture").output().unwrap();
        assert!(String::from_utf8_lossy(&output.stdout).contains("survived"), "{output:?}");
        return assert_eq!(output.status.signal(), Some(SIGTERM));
    }
    let is_heard = Arc::new(AtomicBool::new(false));
    signal_hook::flag::register(SIGINT, is_heard.clone()).unwrap();
    let first = Interrupt::ctrl_c();
    raise(SIGINT).unwrap();
    assert!(first.is_raised() && is_heard.load(Ordering::SeqCst));

    let second = Interrupt::ctrl_c();
    assert!(!second.is_raised());
    [SIGTERM; 2].into_iter().for_each(|signal| raise(signal).unwrap());
    assert!(second.is_raised() && Interrupt::ctrl_c().is_raised());

    drop((first, second));
    raise(SIGINT).unwrap();
    println!("survived");
    raise(SIGTERM).unwrap();
}
