//! What papers quote of the measured tracer, without any model: its peak, its area, its half-life, and each group's mean course.

use serde::{Deserialize, Serialize};

use super::member::{Course, Member, RegionalValue};
use crate::math::{finite, finite_mean};
use crate::statistics::Curve;
use crate::text::time::TimeUnit;

pub(crate) const PEAK: &str = "peak";
pub(super) const AREA: &str = "area_under_curve";
const TIME_TO_PEAK: &str = "time_to_peak";
const AMOUNT: &str = "amount";
const HALF_LIFE: &str = "half_life";

pub(super) const OF_COURSES: [&str; 5] = [PEAK, TIME_TO_PEAK, AREA, AMOUNT, HALF_LIFE];

/// Those that are in the images' unit.
pub(super) const IN_IMAGES_UNIT: [&str; 3] = [PEAK, AREA, AMOUNT];

/// The mean of the courses of one group in one region.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct GroupCurve {
    pub group: String,
    pub label: Option<i64>,
    pub name: String,
    pub unit: String,
    pub subjects: usize,
    /// A minute, the mean, and its standard error.
    pub points: Vec<(f64, f64, Option<f64>)>,
}

impl Course {
    /// Linear between its points, and unknown beyond them.
    fn at(&self, minute: f64) -> Option<f64> {
        let next = self.points.partition_point(|&(own, _)| own < minute);
        let (end, later) = *self.points.get(next)?;
        if end == minute {
            return Some(later);
        }
        let (start, earlier) = self.points[next.checked_sub(1)?];
        Some(earlier + (later - earlier) * (minute - start) / (end - start))
    }

    /// Up to a minute. A value that is not above zero has no ratio, and is left out.
    fn outcomes(&self, end: f64, unit: &str) -> Vec<RegionalValue> {
        let earlier = self.points.iter().copied().filter(|&(minute, _)| minute < end);
        let points = Vec::from_iter(earlier.chain(self.at(end).map(|value| (end, value))));
        let Some(curve) = Curve::of(points.iter().copied()) else { return Vec::new() };
        // The peak lies anywhere between the middles of the two intervals around its frame.
        let frame = points.partition_point(|&(minute, _)| minute < curve.time_to_peak);
        let interval = 0.5 * (points[(frame + 1).min(points.len() - 1)].0 - points[frame.saturating_sub(1)].0);
        let rounding = interval / 12f64.sqrt() / curve.time_to_peak;
        let half_life = curve.half_life(points[points.len() - 1]);
        let outcomes = [
            (PEAK, "Peak", unit.to_owned(), curve.peak, None),
            (TIME_TO_PEAK, "Time to peak", "min".into(), curve.time_to_peak, Some(rounding)),
            (AREA, "Area under the curve", format!("{unit} × min"), curve.area, None),
            (AMOUNT, "Amount at the peak", format!("{unit} × mm³"), curve.peak * self.volume, None),
            (HALF_LIFE, "Half-life", "min".into(), half_life, None),
        ];
        let value = |(field, title, unit, mean, deviation): (&str, &str, String, f64, Option<f64>)| RegionalValue {
            label: self.label,
            name: self.name.clone(),
            field: field.into(),
            title: title.into(),
            unit,
            mean,
            deviation,
            ..RegionalValue::default()
        };
        outcomes.into_iter().map(value).filter(|value| value.mean.is_finite() && value.mean > 0.0).collect()
    }
}

/// Gives each included member its outcomes, up to the last minute that all have: a longer scan would have a larger area.
/// The amount and the half-life are for studies over hours, or for whoever `asks_for` them.
pub(super) fn add_outcomes(members: &mut [Member], asks_for: impl Fn(&str) -> bool) {
    let last = |member: &Member| Some(member.courses.first()?.points.last()?.0);
    let Some(end) = members.iter().filter(|member| member.is_included()).filter_map(last).reduce(f64::min) else {
        return;
    };
    let is_wanted = |value: &RegionalValue| {
        ![AMOUNT, HALF_LIFE].contains(&value.field.as_str())
            || TimeUnit::for_span(end) == TimeUnit::Hour
            || asks_for(&value.field)
    };
    for Member { values, courses, unit, .. } in members.iter_mut().filter(|member| member.is_included()) {
        values.extend(courses.iter().flat_map(|course| course.outcomes(end, unit)).filter(is_wanted));
    }
}

/// Of the members of one group, at those minutes of the first that all of them span.
pub(super) fn mean_curves(members: &[&Member]) -> Vec<GroupCurve> {
    let Some(first) = members.first().filter(|first| members.iter().all(|member| member.unit == first.unit)) else {
        return Vec::new();
    };
    let curve = |course: &Course| {
        let own = |member: &&Member| member.courses.iter().find(|own| own.label == course.label).cloned();
        let courses = Vec::from_iter(members.iter().filter_map(own));
        let count = courses.len() as f64;
        let point = |&(minute, _): &(f64, f64)| {
            let values: Vec<f64> = courses.iter().map(|course| course.at(minute)).collect::<Option<_>>()?;
            let mean = finite_mean(values.iter().copied());
            let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
            Some((minute, mean, finite((squares / (count * (count - 1.0))).sqrt())))
        };
        GroupCurve {
            group: first.group.clone(),
            label: course.label,
            name: course.name.clone(),
            unit: first.unit.clone(),
            subjects: courses.len(),
            points: course.points.iter().filter_map(point).collect(),
        }
    };
    first.courses.iter().map(curve).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_longer_scan_is_cut_to_the_others() {
        let points = vec![(0.0, 0.0), (10.0, 8.0), (20.0, 4.0), (40.0, 0.0)];
        let outcomes = Course { label: None, name: String::new(), volume: 3.0, points }.outcomes(30.0, "mM");
        // The values fall to a quarter in twenty minutes, and the area is 40 + 60 + 30.
        let expected = [8.0, 10.0, 130.0, 24.0, 10.0];
        assert!(
            outcomes.len() == 5 && outcomes.iter().zip(expected).all(|(value, own)| (value.mean - own).abs() < 1e-12)
        );
    }
}
