function [x, report, history] = krylovd_solve(A, b, varargin)
%KRYLOVD_SOLVE Solve A*x = b on a krylovd server.
%   X = KRYLOVD_SOLVE(A, B) takes a sparse or full, real or complex A, and
%   one or more columns B. If A is not square it solves in the least-squares
%   sense, as A\B does. It raises krylovd:notConverged if the tolerance is
%   missed. Ctrl-C cancels the job.
%
%   [X, REPORT, HISTORY] = KRYLOVD_SOLVE(...) returns the best iterate instead
%   of raising that error: look at REPORT.converged and REPORT.advice.
%   REPORT.error_estimate says how far to trust X, and is printed if no output
%   is asked for. Each of REPORT.warnings is raised as krylovd:doubtful.
%
%   X = KRYLOVD_SOLVE(A, B, NAME, VALUE, ...) takes these options:
%     url, token         default to KRYLOVD_SERVER and KRYLOVD_TOKEN
%     method             'cg', or struct('type', 'gmres', 'restart', 50)
%     preconditioner     likewise
%     x0, exact, nullspace, near_nullspace, coordinates, gradient, grid, block_size
%     transpose          true or 'conjugate'
%     damp, weights      for least squares
%     rtol, atol, max_iterations, max_seconds, criterion
%     name, threads, nodes, priority, reuse_setup
%
%   It needs MATLAB R2016b or Octave 7, and the curl program. For many solves with
%   one matrix, see KRYLOVD_SOLVER.

    if nargin == 1 && isequal(A, 'shared functions')
        % For krylovd_solver. They are kept here so that this file works on its own.
        x = struct('parse_options', @parse_options, 'with_folder', @with_folder, 'job_form', @job_form, ...
                   'array_form', @array_form, 'request', @request, 'read_json', @read_json, ...
                   'show_report', @show_report, 'show_warnings', @show_warnings, 'clean_up', @clean_up);
        return
    end
    [server, spec, arrays] = parse_options(A, b, varargin);
    server = with_folder(server);
    cleanup = onCleanup(@() clean_up(server));

    id = submit(server, spec, arrays);
    route = ['/v1/jobs/' id];
    % While this file exists, clean_up cancels the job that it names.
    write_text(fullfile(server.folder, 'unfinished'), route);
    job = struct('state', 'queued');
    while any(strcmp(job.state, {'queued', 'running'}))
        job = read_json(request(server, [route '?wait=2'], {}));
    end
    delete(fullfile(server.folder, 'unfinished'));

    if isempty(job.result) && isempty(job.error)
        error('krylovd:failed', 'krylovd: job %s was %s before it had an iterate', id, job.state);
    elseif isempty(job.result)
        error('krylovd:failed', 'krylovd: job %s failed: %s', id, job.error.detail);
    end
    report = job.result;
    report.job_id = id;
    show_report(report, nargout);
    solution = load(request(server, [route '/solution?format=mat'], {}), '-mat');
    x = solution.x;
    if nargout > 2
        history = read_json(request(server, [route '/history'], {}));
    end
end

function show_report(report, outputs)
% Says what a caller who has asked for so many outputs would otherwise miss.
    show_warnings(report);
    if ~report.converged && outputs < 2
        error('krylovd:notConverged', ...
              'krylovd: not converged (%s): relative residual %.2e after %d iterations. %s', ...
              report.reason, report.relative_residual, report.iterations, ...
              strrep(char(report.advice), '`stop.', '`'));
    elseif outputs == 0
        estimate = '';
        if ~isempty(report.error_estimate)
            estimate = sprintf(', error about %.0e', report.error_estimate);
        end
        fprintf('krylovd: converged, relative residual %.2e%s\n', report.relative_residual, estimate);
    end
end

function show_warnings(report)
    for k = 1:numel(report.warnings)
        warning('krylovd:doubtful', 'krylovd: %s', report.warnings{k});
    end
end

function server = with_folder(server)
    server.folder = tempname();
    mkdir(server.folder);
    if ~ispc()
        % The folder will hold the token and the data, on what may be a shared machine.
        system(['chmod 700 ' shell_word(server.folder)]);
    end
end

function [server, spec, arrays] = parse_options(A, b, options)
    if mod(numel(options), 2) ~= 0
        error('krylovd:usage', 'krylovd: options come in pairs of a name and a value');
    end
    server = struct('url', getenv('KRYLOVD_SERVER'), 'token', getenv('KRYLOVD_TOKEN'));
    spec = struct('problem', struct('type', 'linear'));
    arrays.matrix = A;
    arrays.rhs = b;
    for k = 1:2:numel(options)
        name = lower(char(options{k}));
        value = options{k + 1};
        switch name
            case {'url', 'token'}
                server.(name) = strtrim(char(value));
            case {'x0', 'exact', 'nullspace', 'near_nullspace', 'coordinates', 'gradient', 'weights'}
                arrays.(name) = value;
            case 'grid'
                spec.problem.grid = num2cell(value);
            case {'block_size', 'damp', 'transpose'}
                spec.problem.(name) = value;
            case {'rtol', 'atol', 'max_iterations', 'max_seconds', 'criterion'}
                spec.stop.(name) = value;
            case {'method', 'preconditioner', 'name', 'threads', 'nodes', 'priority', 'reuse_setup'}
                spec.(name) = value;
            otherwise
                error('krylovd:usage', 'krylovd: unknown option "%s"; see help krylovd_solve', name);
        end
    end
    if size(A, 1) ~= size(A, 2) || isfield(spec.problem, 'damp') || isfield(arrays, 'weights')
        spec.problem.type = 'least_squares';
    end
    if isempty(server.url)
        server.url = 'http://localhost:8080';
    end
    server.url = regexprep(server.url, '/+$', '');
end

function id = submit(server, spec, arrays)
    % The key lets the server tell a retry from a new job.
    [~, unique_name] = fileparts(server.folder);
    key = {'header', sprintf('Idempotency-Key: %s-%.10f', unique_name, now())};
    job = read_json(request(server, '/v1/jobs', [key; job_form(server, spec, arrays)]));
    id = job.id;
end

function settings = job_form(server, spec, arrays)
    [settings, names] = array_form(server, arrays);
    for k = 1:numel(names)
        spec.problem.(names{k}) = struct('part', names{k});
    end
    file = fullfile(server.folder, 'spec.json');
    write_text(file, to_json(spec));
    settings = [{'form', ['spec=<' quoted(file)]}; settings];
end

function [settings, sent] = array_form(server, arrays)
% Sends each array as a MAT-file, so that every double arrives exactly.
    [settings, sent, names] = deal(cell(0, 2), {}, fieldnames(arrays));
    for k = 1:numel(names)
        value = arrays.(names{k});
        if ~(isnumeric(value) || islogical(value)) || ~ismatrix(value)
            error('krylovd:usage', 'krylovd: %s must be a numeric matrix', names{k});
        elseif ~isempty(value)
            value = double(value); %#ok<NASGU> save reads it by name
            file = fullfile(server.folder, [names{k} '.mat']);
            save(file, 'value', '-v6');
            sent{end + 1} = names{k}; %#ok<AGROW>
            settings(end + 1, :) = {'form', [names{k} '=@' quoted(file)]}; %#ok<AGROW>
        end
    end
end

function answer = request(server, route, settings)
% Returns the file that holds the answer. All that the user gave reaches curl
% through a file of settings, so no shell reads it and no process list shows it.
    answer = fullfile(server.folder, 'answer');
    settings = [{'url', [server.url route]; 'output', answer; 'retry', '4'; ...
                 'connect-timeout', '30'; 'write-out', 'status=%{http_code}'}; settings];
    if ~isempty(server.token)
        settings(end + 1, :) = {'header', ['Authorization: Bearer ' server.token]};
    end
    settings(:, 2) = cellfun(@quoted, settings(:, 2), 'UniformOutput', false);
    settings = settings.';
    file = fullfile(server.folder, 'curl.conf');
    % A setting that takes no value stands alone.
    write_text(file, regexprep(sprintf('%s = %s\n', settings{:}), ' = ""\n', '\n'));
    if ispc()
        command = ['curl -gsS -K "' file '" 2>&1'];
    else
        % MATLAB puts its own libraries first, and the system's curl cannot run with them.
        % The user's shell may be tcsh, which has no NAME=value prefix and no 2>&1.
        command = ['env LD_LIBRARY_PATH= curl --stderr - -gsS -K ' shell_word(file)];
    end
    [failed, output] = system(command);
    if failed
        error('krylovd:unreachable', 'krylovd: no answer from %s: %s', server.url, ...
              strtrim(regexprep(output, 'status=\d+', '')));
    end
    status = str2double(regexp(output, 'status=(\d+)', 'tokens', 'once'));
    if status >= 300
        try
            problem = read_json(answer);
            detail = problem.detail;
        catch
            detail = 'the answer is not from krylovd';
        end
        error('krylovd:refused', 'krylovd: %s (HTTP %d)', detail, status);
    end
end

function clean_up(server)
    unfinished = fullfile(server.folder, 'unfinished');
    if exist(unfinished, 'file')
        try
            request(server, [fileread(unfinished) '/cancel'], {'request', 'POST'; 'retry', '0'});
        catch failure
            warning('krylovd:notCancelled', 'the job may still be running: %s', failure.message);
        end
    end
    delete(fullfile(server.folder, '*'));
    rmdir(server.folder);
end

function text = to_json(value)
% Octave's jsonencode writes numbers below 1e-15 as 0, which would change a tolerance.
    if isstruct(value)
        member = @(name) [jsonencode(name) ':' to_json(value.(name))];
        text = ['{' strjoin(cellfun(member, fieldnames(value).', 'UniformOutput', false), ',') '}'];
    elseif iscell(value)
        text = ['[' strjoin(cellfun(@to_json, value(:).', 'UniformOutput', false), ',') ']'];
    elseif isnumeric(value) && isscalar(value) && isfinite(value)
        text = sprintf('%.17g', value);
    else
        text = jsonencode(value);
    end
end

function text = quoted(text)
% A string as curl reads it in a file of settings, and in a form's file name.
    text = strrep(strrep(text, '\', '\\'), '"', '\"');
    text = ['"' strrep(strrep(text, char(10), ' '), char(13), ' ') '"'];
end

function word = shell_word(text)
% tcsh expands ! even between single quotes.
    word = ['''' strrep(strrep(text, '''', '''\'''''), '!', '''\!''') ''''];
end

function value = read_json(file)
    stream = fopen(file, 'r');
    bytes = fread(stream, [1, Inf], '*uint8');
    fclose(stream);
    value = jsondecode(native2unicode(bytes, 'UTF-8'));
end

function write_text(file, text)
    stream = fopen(file, 'w');
    fwrite(stream, unicode2native(text, 'UTF-8'));
    fclose(stream);
end
