//! The one list of fields. `CONTRIBUTING.md` says how to add one.

/// Calls a macro with the list after its own arguments.
///
/// An entry has the field's variant, its [`Kind`](super::Kind) and its name in flags. Then come the
/// keys of the field itself, of its size in summaries and of its factor in a study, and its
/// [`Declaration`](super::Declaration). The guesses are of the order reported for contrast agents in brain tissue.
macro_rules! with_fields {
    ($then:ident! { $($arguments:tt)* }) => {
        $then! { $($arguments)* [
            /// The diffusivity D, in mm²/min.
            #[default]
            Diffusivity: Scalar = "diffusivity", [diffusivity, diffusivity, diffusivity_scale] {
                title: "Diffusivity",
                symbol: "D",
                unit: "mm²/min",
                placeholder: "D",
                is_positive: true,
                is_standard: true,
                guess: 0.005,
                deviation: 1.0,
            }
            /// The velocity, in mm/min: ū as it is given or fitted, and the corrected u in results.
            Velocity: Vector = "velocity", [velocity, speed, velocity_scale] {
                title: "Speed",
                symbol: "u",
                unit: "mm/min",
                placeholder: "U",
                is_positive: false,
                is_standard: true,
                guess: 0.0,
                deviation: 0.015,
            }
            /// The clearance γ of the surface, in mm/min.
            Clearance: Surface = "clearance", [clearance, clearance, clearance_scale] {
                title: "Clearance",
                symbol: "γ",
                unit: "mm/min",
                placeholder: "GAMMA",
                is_positive: true,
                is_standard: true,
                guess: 0.005,
                deviation: 1.0,
            }
            /// The rate r at which the tissue takes tracer up, per minute.
            Uptake: Scalar = "uptake", [uptake, uptake, uptake_scale] {
                title: "Uptake",
                symbol: "r",
                unit: "1/min",
                placeholder: "R",
                is_positive: true,
                is_standard: false,
                guess: 0.001,
                deviation: 1.0,
            }
            /// The partition coefficient κ of an open surface: the tissue's concentration over the fluid's, at rest.
            Partition: Surface = "partition", [partition, partition, partition_scale] {
                title: "Partition",
                symbol: "κ",
                unit: "",
                placeholder: "KAPPA",
                is_positive: true,
                is_standard: false,
                guess: 1.0,
                deviation: 0.3,
            }
            /// The flow g = u·n out through an open surface, in mm/min. Its mean over each connected piece is removed.
            ThroughFlow: Surface = "through-flow", [through_flow, through_flow, through_flow_scale] {
                title: "Through-flow",
                symbol: "g",
                unit: "mm/min",
                placeholder: "G",
                is_positive: false,
                is_standard: false,
                guess: 0.0,
                deviation: 0.005,
            }
        ] }
    };
}

pub(crate) use with_fields;
