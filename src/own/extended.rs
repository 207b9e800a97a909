//! A forward model with more terms. Between two of their breaks it is the plain model, with other coefficients.
//! For a fit, it may also take and give a signal that saturates.

use std::sync::{Arc, OnceLock};

use burn::tensor::Tensor;
use rand_chacha::ChaCha8Rng;

use super::fluid::FluidSlopes;
use super::{Domain, Echo, MeasuredFluid, Parts, Saturation, concentrations};
use crate::Result;
use crate::error::require;
use crate::machine::once::cached;
use crate::ops::differences::{step_along, tangent_of};
use crate::ops::tape::to_vec;
use crate::ops::{Accuracy, FieldSpace, LinearMap, Work};
use crate::transport::{Balance, Change, Conditions, Fields, ForwardModel, Piece, Solving, Trajectory};

#[derive(Clone)]
struct Extended {
    base: Arc<dyn ForwardModel>,
    parts: Parts,
    domain: Arc<Domain>,
    /// The minute of the series at which a schedule's clock is zero.
    start: f64,
    /// Whether its conditions and its frames are a signal, and not a concentration.
    is_of_signal: bool,
    fluid: Option<MeasuredFluid>,
}

#[derive(Debug)]
struct ExtendedRun {
    model: Extended,
    fields: Fields,
    spans: Vec<Span>,
    states: Vec<Tensor<1>>,
    frames: Vec<Tensor<1>>,
    slopes: OnceLock<Slopes>,
}

/// What all tangents of a run share.
#[derive(Debug)]
struct Slopes {
    of_fluid: Option<FluidSlopes>,
    /// For each frame, if it saturates.
    of_signals: Vec<[Tensor<1>; 2]>,
}

/// The run from one break to the next.
#[derive(Debug)]
struct Span {
    run: Box<dyn Trajectory>,
    /// Its middle, as the terms count.
    minute: f64,
    ends_at_frame: bool,
}

impl Parts {
    /// A model with the terms in it, for runs that start at this minute of the series.
    pub(crate) fn extend(&self, base: Arc<dyn ForwardModel>, domain: &Domain, start: f64) -> Arc<dyn ForwardModel> {
        if self.terms.is_empty() { base } else { Arc::new(self.extended(base, domain, start)) }
    }

    /// The same from signal to signal.
    pub(crate) fn observe(
        &self,
        base: Arc<dyn ForwardModel>,
        domain: &Domain,
        start: f64,
        fluid: Option<MeasuredFluid>,
    ) -> Arc<dyn ForwardModel> {
        if self.saturation.is_none() && fluid.is_none() {
            return self.extend(base, domain, start);
        }
        Arc::new(Extended { is_of_signal: true, fluid, ..self.extended(base, domain, start) })
    }

    fn extended(&self, base: Arc<dyn ForwardModel>, domain: &Domain, start: f64) -> Extended {
        Extended {
            base,
            parts: self.clone(),
            domain: Arc::new(domain.clone()),
            start,
            is_of_signal: false,
            fluid: None,
        }
    }

    /// Those of all terms in their order, in minutes since one of the series.
    pub(crate) fn breaks_since(&self, start: f64) -> Vec<f64> {
        let mut breaks =
            Vec::from_iter(self.terms.iter().flat_map(|(_, term)| term.breaks()).map(|minute| minute - start));
        breaks.sort_by(f64::total_cmp);
        breaks
    }
}

impl Extended {
    fn echo(&self, fields: &Fields) -> Option<Echo> {
        Echo::of(fields).filter(|_| self.is_of_signal)
    }

    fn coefficients(&self, fields: Fields, minute: f64) -> Result<Fields> {
        let shape = |fields: &Fields| fields.anisotropy.clone().map(|components| components.map(to_vec));
        let given_shape = shape(&fields);
        let changed = self.parts.applied(fields, &self.domain, minute)?;
        require!(
            shape(&changed) == given_shape,
            "a term cannot change the shape of the diffusion tensor: give it as --dti"
        );
        Ok(changed)
    }
}

impl ForwardModel for Extended {
    fn run(&self, fields: &Fields, conditions: &Conditions, solving: Solving) -> Result<Box<dyn Trajectory>> {
        let echo = self.echo(fields);
        let conditions =
            if self.is_of_signal { &concentrations(conditions, self.fluid.as_ref(), fields) } else { conditions };
        let mut spans: Vec<Span> = Vec::new();
        let mut initial = conditions.initial.clone();
        for Piece { schedule, ends_at_frame } in conditions.schedule.split_at(&self.parts.breaks_since(self.start)) {
            let clock = schedule.clock();
            let minute = self.start + 0.5 * (clock[0] + clock[clock.len() - 1]);
            let earlier = solving.lagged_at.map(|earlier| self.coefficients(earlier.clone(), minute)).transpose()?;
            let run = self.base.run(
                &self.coefficients(fields.clone(), minute)?,
                &Conditions { initial, schedule, ..conditions.clone() },
                Solving { lagged_at: earlier.as_ref(), ..solving },
            )?;
            let has_ended_early = run.frames().len() < clock.len();
            initial = run.frames()[run.frames().len() - 1].clone();
            spans.push(Span { run, minute, ends_at_frame: ends_at_frame || has_ended_early });
            if has_ended_early {
                break;
            }
        }
        let states = joined(&spans, |span| Ok(span.run.frames().to_vec()))?;
        let frames = echo.map_or(states.clone(), |echo| {
            states.iter().map(|state| echo.signal(&self.domain.space.engine, state.clone())).collect()
        });
        Ok(Box::new(ExtendedRun {
            model: self.clone(),
            fields: fields.clone(),
            spans,
            states,
            frames,
            slopes: OnceLock::new(),
        }))
    }

    fn space(&self) -> FieldSpace {
        self.base.space()
    }

    fn work(&self) -> Work {
        self.base.work()
    }

    fn weighted(&self, c: Tensor<1>) -> Result<Tensor<1>> {
        self.base.weighted(c)
    }

    fn root_of_mass(&self) -> Result<LinearMap> {
        self.base.root_of_mass()
    }

    fn areas(&self) -> Result<Tensor<1>> {
        self.base.areas()
    }

    fn white_noise(&self, rng: &mut ChaCha8Rng) -> Result<Tensor<1>> {
        self.base.white_noise(rng)
    }

    fn accuracy_of_fits(&self) -> Accuracy {
        self.base.accuracy_of_fits()
    }

    fn accuracy_of_products(&self) -> Accuracy {
        self.base.accuracy_of_products()
    }

    fn is_lagged(&self) -> bool {
        self.base.is_lagged()
    }

    fn gradient_to_absorb(&self, fields: &Fields) -> Result<Option<[Tensor<1>; 3]>> {
        self.base.gradient_to_absorb(fields)
    }

    fn has_exact_tangent(&self) -> bool {
        self.base.has_exact_tangent()
    }

    fn is_stable(&self) -> bool {
        self.base.is_stable()
    }
}

impl Trajectory for ExtendedRun {
    fn frames(&self) -> &[Tensor<1>] {
        &self.frames
    }

    fn fields(&self) -> &Fields {
        &self.fields
    }

    fn detach(&self) -> Box<dyn Trajectory> {
        Box::new(Self {
            model: self.model.clone(),
            fields: self.fields.clone().map(Tensor::detach),
            spans: self.spans.iter().map(|span| Span { run: span.run.detach(), ..*span }).collect(),
            states: self.states.iter().cloned().map(Tensor::detach).collect(),
            frames: self.frames.iter().cloned().map(Tensor::detach).collect(),
            slopes: OnceLock::new(),
        })
    }

    fn tangent(&self, change: &Change, accuracy: Accuracy) -> Result<Vec<Tensor<1>>> {
        let Slopes { of_fluid, of_signals } = cached(&self.slopes, || self.slopes());
        let fluid = self.model.fluid.as_ref().zip(of_fluid.as_ref());
        let surroundings = fluid.map(|(fluid, slopes)| fluid.change(slopes, &change.fields));
        let change = Change { surroundings: surroundings.or_else(|| change.surroundings.clone()), ..change.clone() };
        if of_signals.is_empty() {
            return self.change_of_states(&change, accuracy);
        }
        let of_curvature = change.fields.own(Saturation::CURVATURE).unwrap_or_else(|_| self.model.space().uniform(0.0));
        // The first frame's signal stays as it was seen.
        let initial = Some(self.states[0].clone().square() * of_curvature.clone());
        let of_states = self.change_of_states(&Change { initial, ..change }, accuracy)?;
        let of_signal = |(of_state, [by_state, by_curvature]): (Tensor<1>, &[Tensor<1>; 2])| {
            of_state * by_state.clone() + of_curvature.clone() * by_curvature.clone()
        };
        Ok(of_states.into_iter().zip(of_signals).map(of_signal).collect())
    }

    fn balance(&self) -> Result<Vec<Balance>> {
        let mut since_last_frame: Option<Balance> = None;
        joined(&self.spans, |span| {
            let mut balances = span.run.balance()?;
            since_last_frame.iter().for_each(|earlier| balances[1] = balances[1].including(earlier));
            since_last_frame = balances.last().copied().filter(|_| !span.ends_at_frame);
            Ok(balances)
        })
    }

    fn cleared(&self, fields: &Fields) -> Result<Vec<Tensor<1>>> {
        joined(&self.spans, |span| span.run.cleared(&self.model.coefficients(fields.clone(), span.minute)?))
    }
}

impl ExtendedRun {
    fn slopes(&self) -> Slopes {
        let echo = self.model.echo(&self.fields);
        Slopes {
            of_fluid: self.model.fluid.as_ref().map(|fluid| fluid.slopes(&self.fields)),
            of_signals: echo
                .iter()
                .flat_map(|echo| self.states.iter().map(|state| echo.slopes(state.clone())))
                .collect(),
        }
    }

    fn change_of_states(&self, change: &Change, accuracy: Accuracy) -> Result<Vec<Tensor<1>>> {
        if self.model.parts.terms.is_empty() {
            return self.spans[0].run.tangent(change, accuracy);
        }
        let step = step_along(change.fields.size_relative_to(&self.fields), self.model.domain.space.engine.precision);
        let mut initial = change.initial.clone();
        joined(&self.spans, |span| {
            let coefficients = |fields| self.model.coefficients(fields, span.minute);
            let mut fields = tangent_of(coefficients, &self.fields, &change.fields, step)?;
            fields.anisotropy.clone_from(&change.fields.anisotropy);
            let changes = span.run.tangent(&Change { fields, initial: initial.take(), ..change.clone() }, accuracy)?;
            initial = changes.last().cloned();
            Ok(changes)
        })
    }
}

/// Something for each frame of the whole run, from the same for each span.
fn joined<T>(spans: &[Span], mut of_span: impl FnMut(&Span) -> Result<Vec<T>>) -> Result<Vec<T>> {
    let mut all = Vec::new();
    for (number, span) in spans.iter().enumerate() {
        all.extend(of_span(span)?.into_iter().skip(number.min(1)));
        all.pop_if(|_| !span.ends_at_frame);
    }
    Ok(all)
}

impl std::fmt::Debug for Extended {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?} with {:?}", self.base, self.parts)
    }
}
