_target_: l2dive.problems.FacilityLocation
name: facilities
