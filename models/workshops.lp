\ Two workshops make chairs and tables, and share one stock of wood.
maximize
 profit: 3 chairs(north) + 5 tables(north) + 4 chairs(south) + 6 tables(south)
subject to
 hours(north): 1 chairs(north) + 2 tables(north) <= 10
 hours(south): 2 chairs(south) + 2 tables(south) <= 12
 shared_wood: 2 chairs(north) + 3 tables(north) + 1.5 chairs(south) + 4 tables(south) <= 30
bounds
 chairs(north) <= 4
 tables(south) <= 5
end
