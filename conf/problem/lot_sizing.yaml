name: lot_sizing
