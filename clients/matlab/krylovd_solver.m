classdef krylovd_solver < handle
%KRYLOVD_SOLVER A matrix that stays set up on a krylovd server, for loops.
%   S = KRYLOVD_SOLVER(A, NAME, VALUE, ...) takes a square A, and the options
%   of KRYLOVD_SOLVE but for x0, exact and damp.
%
%   X = S \ B, or X = SOLVE(S, B), solves for each column of B. It raises
%   krylovd:notConverged if the tolerance is missed. Ctrl-C stops the solve.
%
%   [X, REPORT] = SOLVE(S, B, NAME, VALUE, ...) returns the best iterate instead
%   of raising that error. The options x0, transpose (true or 'conjugate'),
%   rtol, atol and max_iterations hold for this solve alone.
%
%   UPDATE(S, A) takes a new matrix of the same size. After an error the old
%   one stays. Clearing S frees the server's memory.
%
%   If the server has lost the solver, as after a restart, S makes it again.
%   It needs krylovd_solve.m on the path.

    properties (SetAccess = private)
        id = ''  % The server's name for it, or empty while the server has none.
    end

    properties (Access = private)
        shared  % The functions of krylovd_solve.m.
        server
        form    % What curl sends to make it. The files are in the server's folder.
    end

    methods
        function self = krylovd_solver(A, varargin)
            shared = krylovd_solve('shared functions');
            self.shared = shared;
            [server, spec, arrays] = shared.parse_options(A, [], varargin);
            if size(A, 1) ~= size(A, 2)
                error('krylovd:usage', 'krylovd: a solver needs a square matrix; use krylovd_solve');
            end
            self.server = shared.with_folder(server);
            try
                self.form = shared.job_form(self.server, spec, arrays);
                shared.show_warnings(create(self));
            catch failure
                delete(self);
                rethrow(failure);
            end
        end

        function x = mldivide(self, b)
            x = solve(self, b);
        end

        function [x, report] = solve(self, b, varargin)
            shared = self.shared;
            [query, arrays] = solve_options(b, varargin);
            headers = fullfile(self.server.folder, 'headers');
            settings = [{'dump-header', headers}; shared.array_form(self.server, arrays)];
            solution = load(call(self, ['/solve?format=mat&check=false' query], settings), '-mat');
            x = solution.x;
            found = regexpi(fileread(headers), 'krylovd-result: *([^\r\n]*)', 'tokens');
            report = jsondecode(found{end}{1});
            shared.show_report(report, nargout);
        end

        function update(self, A)
            shared = self.shared;
            arrays.new_matrix = A;
            answer = call(self, '/matrix', [{'request', 'PUT'}; shared.array_form(self.server, arrays)]);
            stream = fopen(fullfile(self.server.folder, 'new_matrix.mat'), 'r');
            bytes = fread(stream, Inf, '*uint8');
            fclose(stream);
            stream = fopen(fullfile(self.server.folder, 'matrix.mat'), 'w');
            fwrite(stream, bytes);
            fclose(stream);
            shared.show_warnings(shared.read_json(answer));
        end

        function delete(self)
            if isempty(self.server)
                return
            end
            [shared, server, id] = deal(self.shared, self.server, self.id);
            self.server = [];
            try
                if ~isempty(id)
                    shared.request(server, ['/v1/solvers/' id], {'request', 'DELETE'; 'retry', '0'; 'max-time', '5'});
                end
            catch
                % A server that is not told ends the solver once it has been idle.
            end
            shared.clean_up(server);
        end
    end

    methods (Access = private)
        function info = create(self)
            shared = self.shared;
            info = shared.read_json(shared.request(self.server, '/v1/solvers', self.form));
            self.id = info.id;
        end

        function answer = call(self, tail, settings)
            shared = self.shared;
            for attempts_left = 9:-1:0
                if isempty(self.id)
                    create(self);
                end
                % If the call is cut off, it is not known which matrix the server has.
                id = self.id;
                self.id = '';
                try
                    answer = shared.request(self.server, ['/v1/solvers/' id tail], ...
                                            [settings; {'retry-connrefused', ''}]);
                    self.id = id;
                    return
                catch failure
                    is_lost = ~isempty(regexp(failure.message, '\(HTTP 404\)$', 'once'));
                    if ~is_lost && strcmp(failure.identifier, 'krylovd:refused')
                        self.id = id;
                    end
                    if ~is_lost || attempts_left == 0
                        rethrow(failure);
                    end
                end
            end
        end
    end
end

function [query, arrays] = solve_options(b, options)
    if mod(numel(options), 2) ~= 0
        error('krylovd:usage', 'krylovd: options come in pairs of a name and a value');
    end
    query = '';
    arrays.rhs = b;
    for k = 1:2:numel(options)
        name = lower(char(options{k}));
        value = options{k + 1};
        switch name
            case 'x0'
                arrays.x0 = value;
            case {'rtol', 'atol', 'max_iterations'}
                query = [query '&' name '=' strrep(sprintf('%.17g', value), '+', '')]; %#ok<AGROW>
            case 'transpose'
                if strcmp(value, 'conjugate')
                    query = [query '&transpose=conjugate']; %#ok<AGROW>
                elseif isequal(value, true) || isequal(value, false)
                    query = [query '&transpose=' jsonencode(logical(value))]; %#ok<AGROW>
                else
                    error('krylovd:usage', 'krylovd: transpose must be true, false or ''conjugate''');
                end
            otherwise
                error('krylovd:usage', 'krylovd: unknown option "%s"; see help krylovd_solver', name);
        end
    end
end
