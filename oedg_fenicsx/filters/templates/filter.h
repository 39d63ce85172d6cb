{% include "kernels/templates/structures.h" %}

struct filter;

{% for treatment in treatments %}
{% include treatment.template + ".h" %}

{% endfor %}
struct filter {
  struct sweep sweep;
{% for treatment in treatments %}
  struct {{ treatment.name }} {{ treatment.name }};
{% endfor %}
  const vec *mean_weights;
  const vec *fractions;    /* [batch]: each cell's fraction of the step, or NULL for all of it */
  void **source, **target; /* the arrays of the spaces, before and after */
  void **equilibrium;      /* likewise, or NULL; packed if the template says so */
  double dt;
  int32_t packed_source;   /* see struct array; a packed target is the source itself */
  int32_t at_once;         /* whether to treat each batch as it is surveyed, without neighbours */
  int32_t report;          /* whether treatments are to record what they do, for the user */
  int32_t failure, failed_cell; /* the first check that a cell has failed, from 1, and the cell */
};

void inspect(struct filter *filter, int batch, vec *u);
void survey(struct filter *filter, int batches);
void apply(struct filter *filter, int first, int last);
