name: facilities
