_target_: l2dive.problems.LotSizing
name: lot_sizing
