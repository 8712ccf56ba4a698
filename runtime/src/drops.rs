//! Why packets are dropped, and how many were.

macro_rules! reasons {
    ($($(#[$doc:meta])* $reason:ident $name:literal,)*) => {
        #[derive(Clone, Copy, PartialEq, Eq, Debug)]
        pub enum DropReason {
            $($(#[$doc])* $reason,)*
        }

        impl DropReason {
            pub const ALL: [Self; [$($name),*].len()] = [$(Self::$reason),*];

            /// The name that reports use.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$reason => $name,)*
                }
            }
        }
    };
}

reasons! {
    /// The program dropped it in ingress.
    Ingress "ingress",
    /// The program dropped it in egress.
    Egress "egress",
    /// An `assert` or `assume` did not hold.
    Assertion "assertion",
    /// A parser or a loop did not end.
    LoopLimit "loop_limit",
    /// It was resubmitted, recirculated or copied too many times.
    CopyLimit "copy_limit",
    /// Its multicast group has no members.
    EmptyGroup "empty_group",
    NoProgram "no_program",
    NoSuchPort "no_such_port",
    NoSuchQueue "no_such_queue",
    QueueFull "queue_full",
    LinkDown "link_down",
    /// Longer than the port's MTU, or than any frame may be.
    TooLong "too_long",
    /// Shorter than the link can carry.
    TooShort "too_short",
    /// The kernel had no room for it before a worker came.
    ReceiveOverrun "receive_overrun",
    /// Its offloads could not be finished.
    BadOffload "bad_offload",
    SendFailed "send_failed",
    /// The controller was absent or too slow.
    ControllerBusy "controller_busy",
}

/// A count for each [`DropReason`].
#[derive(Clone, Default, PartialEq, Eq, Debug)]
pub struct Drops([u64; DropReason::ALL.len()]);

impl Drops {
    pub fn add(&mut self, reason: DropReason, count: u64) {
        self.0[reason as usize] += count;
    }

    pub fn get(&self, reason: DropReason) -> u64 {
        self.0[reason as usize]
    }

    pub fn total(&self) -> u64 {
        self.0.iter().sum()
    }

    /// The reasons that occurred.
    pub fn iter(&self) -> impl Iterator<Item = (DropReason, u64)> + '_ {
        DropReason::ALL.into_iter().zip(self.0).filter(|&(_, count)| count > 0)
    }
}
