//! Invocation labels.
//!
//! The bundled kernel's are constants. Microkit's differ between the SDK's configurations, so each program holds a
//! table that is filled in when the image is made.

/// The symbol of that table: one little-endian `u16` for each of [`Label::ALL`], in order.
pub const LABELS_SYMBOL: &str = "sel4_labels";
/// The symbol that a program for the bundled kernel has instead, so that an image for Microkit's can refuse it.
pub const BUNDLED_SYMBOL: &str = "sel4_bundled";

#[cfg(all(target_os = "none", not(feature = "microkit")))]
#[used]
#[unsafe(export_name = "sel4_bundled")]
static BUNDLED: u8 = 1;

macro_rules! labels {
    ($($name:ident = $bundled:literal, $microkit:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Label {
            $($name),*
        }

        impl Label {
            pub const ALL: &[Self] = &[$(Self::$name),*];

            /// Its name in an SDK's `invocations_all.json`. Empty if Microkit's kernel is never asked for it.
            pub const fn microkit_name(self) -> &'static str {
                match self {
                    $(Self::$name => $microkit),*
                }
            }

            #[cfg(not(feature = "microkit"))]
            #[inline(always)]
            pub const fn number(self) -> u64 {
                match self {
                    $(Self::$name => $bundled),*
                }
            }
        }
    };
}

// A bundled number of 0 marks what that kernel is never asked for.
labels! {
    UntypedRetype = 1, "UntypedRetype";
    TcbReadRegisters = 2, "TCBReadRegisters";
    TcbWriteRegisters = 3, "TCBWriteRegisters";
    TcbSetPriority = 6, "TCBSetPriority";
    TcbSetMcPriority = 7, "TCBSetMCPriority";
    TcbSetIpcBuffer = 8, "TCBSetIPCBuffer";
    TcbSetSpace = 9, "TCBSetSpace";
    TcbSuspend = 10, "TCBSuspend";
    TcbResume = 11, "TCBResume";
    TcbBindNotification = 12, "TCBBindNotification";
    SetBudget = 13, "SchedControlConfigureFlags";
    Consumed = 14, "SchedContextConsumed";
    SchedContextBind = 0, "SchedContextBind";
    SchedContextUnbindObject = 0, "SchedContextUnbindObject";
    SchedContextUnbind = 0, "SchedContextUnbind";
    TcbSetFlags = 0, "TCBSetFlags";
    TcbUnbindNotification = 15, "TCBUnbindNotification";
    CNodeRevoke = 16, "CNodeRevoke";
    CNodeDelete = 17, "CNodeDelete";
    CNodeCancelBadgedSends = 18, "CNodeCancelBadgedSends";
    CNodeCopy = 19, "CNodeCopy";
    CNodeMint = 20, "CNodeMint";
    CNodeMove = 21, "CNodeMove";
    IrqIssueHandler = 25, "IRQIssueIRQHandler";
    IrqAck = 26, "IRQAckIRQ";
    IrqSetNotification = 27, "IRQSetIRQHandler";
    UpperDirectoryMap = 34, "ARMPageTableMap";
    DirectoryMap = 36, "ARMPageTableMap";
    TableMap = 38, "ARMPageTableMap";
    PageMap = 40, "ARMPageMap";
    PageRemap = 41, "ARMPageMap";
    PageUnmap = 42, "ARMPageUnmap";
    PageUnifyInstruction = 46, "ARMPageUnify_Instruction";
    PageGetAddress = 47, "ARMPageGetAddress";
    AsidControlMakePool = 48, "ARMASIDControlMakePool";
    AsidPoolAssign = 49, "ARMASIDPoolAssign";
}

#[cfg(feature = "microkit")]
impl Label {
    #[inline(always)]
    pub fn number(self) -> u64 {
        #[used]
        #[unsafe(export_name = "sel4_labels")]
        static mut TABLE: [u16; Label::ALL.len()] = [u16::MAX; Label::ALL.len()];

        // SAFETY: the index is in bounds, and nothing writes the table once the image is made. The read is volatile
        // because the compiler does not know that the image maker has changed it.
        u64::from(unsafe { (&raw const TABLE[self as usize]).read_volatile() })
    }
}
