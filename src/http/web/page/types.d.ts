// The parts of the HTTP API that the page reads.

export type Choice = { type: string; [option: string]: unknown };
export type Stop = { rtol?: number; max_iterations?: number; criterion?: string };
export type Run = { name?: string; method?: Choice | string; preconditioner?: Choice | string };
export type Problem = { type?: string; [field: string]: unknown };

/** A job spec, or with `runs` a comparison. */
export type Spec = Run & { problem?: Problem; stop?: Stop; runs?: Run[] };
export type Example = { file: string; spec: Spec };

export type Row = {
  iteration: number;
  relative_residual: number;
  elapsed_s: number;
  attempt: number;
  column?: number | null;
  relative_error?: number | null;
  error_estimate?: number | null;
};
export type History = { [Column in keyof Row]: Row[Column][] };

export type Attempt = { method: Choice; preconditioner: Choice; why: string; outcome: string };

export type Report = {
  converged: boolean;
  reason: string;
  iterations: number;
  relative_residual: number;
  backward_error: number | null;
  error_estimate?: number | null;
  method: Choice;
  preconditioner: Choice;
  setup_s: number;
  solve_s: number;
  setup_reused: boolean;
  attempts: Attempt[];
  warnings: string[];
  advice: string | null;
  matrix_products: number;
  relative_error?: number;
  optimality?: number;
  condition_estimate?: number;
  inner_iterations?: number;
  function_evaluations?: number;
  jacobian_evaluations?: number;
  columns?: { reason: string; iterations: number; relative_residual: number }[];
};

export type Refusal = { code?: string; detail: string; pointer?: string; line?: number };

export type ProblemFacts = {
  type: string;
  rows: number | null;
  cols: number;
  nnz: number;
  field: string | null;
  matrix: string | null;
  rhs: {
    source:
      | "inline"
      | "constant"
      | "random"
      | "upload"
      | "part"
      | "job"
      | "matrix_file"
      | "exact"
      | "model";
    id?: string;
    part?: string;
    value?: number;
  } | null;
};

export type Progress = {
  phase: string;
  iteration: number | null;
  relative_residual: number | null;
  method: string | null;
  preconditioner: string | null;
};

export type Job = {
  id: string;
  name: string | null;
  state: string;
  created_at: string;
  queue_position: number | null;
  problem: ProblemFacts | null;
  progress: Progress | null;
  result: Report | null;
  error: Refusal | null;
  stop: Stop;
  /** The names of the files that came with it. */
  parts: string[];
  x?: unknown;
  variables?: Record<string, number>;
};

export type Comparison = { id: string; name: string | null; created_at: string; jobs: Job[] };

export type Matrix = {
  id: string;
  name: string | null;
  rows: number;
  cols: number;
  nnz: number;
  field: string;
  symmetry: string;
  self_adjoint: boolean;
  created_at: string;
  has_rhs: boolean;
  rhs_variable?: string;
  warnings: string[];
  owner: string;
  grid: number[] | null;
  frobenius_norm: number;
  positive_diagonals: number;
  negative_diagonals: number;
  zero_diagonals: number;
  dominant_rows: number;
  bandwidth: number;
  block_size: number;
  empty_rows: number;
};

export type Variable = {
  name: string;
  rows: number | null;
  cols: number | null;
  error: string | null;
};
/** What a file holds, and what an upload would take from it. */
export type Variables = {
  variables: Variable[];
  variable: string | null;
  rhs_variable: string | null;
};

export type Page<Item> = { items: Item[]; next_cursor: string | null };

export type Schema = { type?: unknown; description?: string; enum?: unknown[]; oneOf?: Schema[] };
export type Entry = {
  name: string;
  summary: string;
  problems: string[];
  matrices: string | null;
  options: Record<string, Schema>;
  defaults: Record<string, unknown>;
};
export type Catalogue = { methods: Entry[]; preconditioners: Entry[] };

export type Session = { user: string | null; auth_required: boolean };

/** Builds a view. `signal` is aborted when the user leaves it. */
export type View = (signal: AbortSignal, id: string) => Promise<HTMLElement>;
