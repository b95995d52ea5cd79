select l_orderkey, sum(l_quantity) as qty from read_parquet(getvariable('lineitem')) group by all having qty > 250
